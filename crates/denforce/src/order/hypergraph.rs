//! Puts the vertices of a hypergraph in a line so that few edges cross any cut.
//!
//! No one heuristic suits all shapes, so several are tried and the narrowest wins.

pub(crate) struct Hypergraph {
    edges: Vec<Vec<usize>>,
    /// The edges at each vertex.
    incident: Vec<Vec<usize>>,
}

impl Hypergraph {
    pub fn new(vertices: usize, edges: impl IntoIterator<Item = Vec<usize>>) -> Self {
        let tidy = |mut edge: Vec<usize>| {
            edge.sort_unstable();
            edge.dedup();
            (edge.len() > 1).then_some(edge)
        };
        let mut edges: Vec<_> = edges.into_iter().filter_map(tidy).collect();
        edges.sort_unstable();
        edges.dedup();
        let mut incident = vec![Vec::new(); vertices];
        for (index, edge) in edges.iter().enumerate() {
            edge.iter().for_each(|&vertex| incident[vertex].push(index));
        }
        Self { edges, incident }
    }

    /// The same graph with each vertex replaced by its class.
    pub fn merged(&self, classes: usize, class: impl Fn(usize) -> usize) -> Self {
        Self::new(classes, self.edges.iter().map(|edge| edge.iter().map(|&vertex| class(vertex)).collect()))
    }

    pub fn arrange(&self) -> Vec<usize> {
        let as_numbered: Vec<_> = (0..self.incident.len()).collect();
        if as_numbered.len() < 3 {
            return as_numbered;
        }
        // Searching again from where a search ended finds an end of the graph.
        let mut forest = self.breadth_first(as_numbered.iter().copied());
        for _ in 0..2 {
            forest = self.breadth_first(forest.last_of_each_tree());
        }
        let candidates = [as_numbered, self.greedy(&forest.order), forest.along_spines(), forest.order];
        let scored = candidates.into_iter().map(|order| (self.cost(&order), order));
        scored.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are candidates").1
    }

    /// An estimate of a decision diagram's size in this order.
    pub fn cost(&self, order: &[usize]) -> f64 {
        let position = inverse(order);
        // Changes, at each cut, in the open edges and in the passed vertices that have one.
        let mut changes = vec![[0_i64; 2]; order.len()];
        let mut reach = position.clone();
        for edge in &self.edges {
            let positions = edge.iter().map(|&vertex| position[vertex]);
            let (first, last) = positions.fold((usize::MAX, 0), |(first, last), at| (first.min(at), last.max(at)));
            changes[first][0] += 1;
            changes[last][0] -= 1;
            edge.iter().for_each(|&vertex| reach[vertex] = reach[vertex].max(last));
        }
        for &vertex in order {
            changes[position[vertex]][1] += 1;
            changes[reach[vertex]][1] -= 1;
        }
        let mut open = [0, 0];
        let cuts = changes.iter().map(|change| {
            open = [open[0] + change[0], open[1] + change[1]];
            let width = open[0].min(open[1]);
            // Only exact operations, so that every machine picks the same order.
            (1_u64 << width.min(60)) as f64 * (width - 59).max(1) as f64
        });
        cuts.sum()
    }

    /// Cuthill-McKee: good for rings, chains and grids.
    fn breadth_first(&self, roots: impl IntoIterator<Item = usize>) -> Forest {
        let mut forest = Forest { order: Vec::new(), parent: vec![None; self.incident.len()] };
        let (mut seen, mut crossed) = (vec![false; self.incident.len()], vec![false; self.edges.len()]);
        for root in roots {
            let mut next = forest.order.len();
            forest.order.extend(first_visit(&mut seen, root).then_some(root));
            while let Some(&vertex) = forest.order.get(next) {
                let found = forest.order.len();
                for &edge in self.incident[vertex].iter().filter(|&&edge| first_visit(&mut crossed, edge)) {
                    forest.order.extend(self.edges[edge].iter().filter(|&&other| first_visit(&mut seen, other)));
                }
                forest.order[found..].sort_by_key(|&other| self.incident[other].len());
                forest.order[found..].iter().for_each(|&other| forest.parent[other] = Some(vertex));
                next += 1;
            }
        }
        forest
    }

    /// Always takes the neighbour that opens the fewest edges: good for irregular graphs.
    fn greedy(&self, roots: &[usize]) -> Vec<usize> {
        /// Neighbours weighed at each turn, oldest first; this keeps a hub from costing n².
        const WEIGHED: usize = 48;
        let mut unplaced: Vec<_> = self.edges.iter().map(Vec::len).collect();
        // For each vertex, the edges that it would open less those that it would close.
        let mut growth: Vec<_> = self.incident.iter().map(|edges| edges.len() as i64).collect();
        let (mut order, mut seen) = (Vec::new(), vec![false; self.incident.len()]);
        for &root in roots {
            let mut waiting = std::collections::VecDeque::from_iter(first_visit(&mut seen, root).then_some(root));
            while let Some(best) = (0..waiting.len().min(WEIGHED)).min_by_key(|&at| growth[waiting[at]]) {
                let vertex = waiting.remove(best).expect("it is in range");
                order.push(vertex);
                for &edge in &self.incident[vertex] {
                    unplaced[edge] -= 1;
                    let members = &self.edges[edge];
                    let gain = i64::from(unplaced[edge] + 1 == members.len()) + i64::from(unplaced[edge] == 1);
                    // Only the first and the last but one change anything, so a wide edge costs no more than its width.
                    if gain > 0 {
                        members.iter().for_each(|&other| growth[other] -= gain);
                        waiting.extend(members.iter().filter(|&&other| first_visit(&mut seen, other)));
                    }
                }
            }
        }
        order
    }
}

struct Forest {
    order: Vec<usize>,
    parent: Vec<Option<usize>>,
}

impl Forest {
    fn last_of_each_tree(&self) -> Vec<usize> {
        self.order.chunk_by(|_, &next| self.parent[next].is_some()).filter_map(|tree| tree.last().copied()).collect()
    }

    /// Good for trees: each is laid out along the path through its two largest branches, with what
    /// hangs from a vertex right after it. Cuts then grow by one for every two levels.
    fn along_spines(&self) -> Vec<usize> {
        let mut size = vec![1; self.order.len()];
        let (mut children, mut roots) = (vec![Vec::new(); self.order.len()], Vec::new());
        for &vertex in self.order.iter().rev() {
            children[vertex].sort_by_key(|&child| size[child]);
            match self.parent[vertex] {
                Some(parent) => {
                    size[parent] += size[vertex];
                    children[parent].push(vertex);
                }
                None => roots.push(vertex),
            }
        }
        let mut order = Vec::new();
        roots.into_iter().rev().for_each(|root| lay_out(root, &mut children, &mut order));
        order
    }
}

/// `children` are sorted by size. What hangs from a spine is at most half the tree, so this recurses little.
fn lay_out(root: usize, children: &mut [Vec<usize>], order: &mut Vec<usize>) {
    let [onward, mut spine] = [(); 2]
        .map(|()| std::iter::successors(children[root].pop(), |&vertex| children[vertex].pop()).collect::<Vec<_>>());
    spine.reverse();
    for vertex in spine.into_iter().chain([root]).chain(onward) {
        order.push(vertex);
        std::mem::take(&mut children[vertex]).into_iter().for_each(|child| lay_out(child, children, order));
    }
}

fn first_visit(seen: &mut [bool], index: usize) -> bool {
    !std::mem::replace(&mut seen[index], true)
}

/// The position of each vertex.
pub(crate) fn inverse(order: &[usize]) -> Vec<usize> {
    let mut position = vec![0; order.len()];
    order.iter().enumerate().for_each(|(at, &vertex)| position[vertex] = at);
    position
}
