//! Puts the vertices of a hypergraph in a line so that few edges cross any cut.
//!
//! The width of a decision diagram at a level is at most exponential in the number of constraints that cross it.
//! Minimising that, the cutwidth, is NP-hard, and no one heuristic suits all shapes. So several are tried, and the order
//! with the least [`cost`](Hypergraph::cost) wins.

use std::collections::VecDeque;
use std::mem;

pub(crate) struct Hypergraph {
    /// All differ, and each has at least two vertices.
    edges: Vec<Vec<usize>>,
    /// The edges at each vertex.
    incident: Vec<Vec<usize>>,
}

impl Hypergraph {
    pub fn new(vertices: usize, edges: impl IntoIterator<Item = Vec<usize>>) -> Self {
        let mut edges: Vec<_> = edges.into_iter().collect();
        for edge in &mut edges {
            edge.sort_unstable();
            edge.dedup();
        }
        edges.retain(|edge| edge.len() > 1);
        edges.sort_unstable();
        edges.dedup();
        let mut incident = vec![Vec::new(); vertices];
        for (index, edge) in edges.iter().enumerate() {
            for &vertex in edge {
                incident[vertex].push(index);
            }
        }
        Self { edges, incident }
    }

    /// The graph on so many new vertices, in which each old one is replaced by its `image`.
    pub fn merged(&self, vertices: usize, image: impl Fn(usize) -> usize) -> Self {
        Self::new(vertices, self.edges.iter().map(|edge| edge.iter().map(|&vertex| image(vertex)).collect()))
    }

    /// All vertices, in the best order that was found. The order of their numbers wins a tie.
    pub fn arrange(&self) -> Vec<usize> {
        let as_numbered: Vec<_> = (0..self.incident.len()).collect();
        if as_numbered.len() < 3 {
            return as_numbered;
        }
        // Searching again from where a search ended finds a pseudo-peripheral vertex: an end of the graph.
        let mut forest = self.breadth_first(&as_numbered);
        for _ in 0..2 {
            forest = self.breadth_first(&forest.last_of_each_tree());
        }
        let candidates = [as_numbered, self.greedy(&forest.order), forest.along_spines(), forest.order];
        let scored = candidates.into_iter().map(|order| (self.cost(&order), order));
        let (_, best) = scored.min_by(|(a, _), (b, _)| a.total_cmp(b)).expect("there are candidates");
        best
    }

    /// An estimate of a decision diagram's size in this order: the sum of 2 to the width of each cut.
    ///
    /// At a cut, a diagram must remember one bit for each edge that crosses it, or else one for each passed vertex that
    /// has such an edge. The width is the smaller of those two counts.
    pub fn cost(&self, order: &[usize]) -> f64 {
        let positions = inverse(order);
        // By position, how the two counts change there.
        let mut edge_changes = vec![0_i64; order.len()];
        let mut vertex_changes = vec![0_i64; order.len()];
        // By vertex, the position at which its last edge ends.
        let mut needed_until = positions.clone();
        for edge in &self.edges {
            let first = edge.iter().map(|&vertex| positions[vertex]).min().expect("no edge is empty");
            let last = edge.iter().map(|&vertex| positions[vertex]).max().expect("no edge is empty");
            edge_changes[first] += 1;
            edge_changes[last] -= 1;
            for &vertex in edge {
                needed_until[vertex] = needed_until[vertex].max(last);
            }
        }
        for &vertex in order {
            vertex_changes[positions[vertex]] += 1;
            vertex_changes[needed_until[vertex]] -= 1;
        }

        let mut cost = 0.0;
        let mut crossing_edges = 0;
        let mut needed_vertices = 0;
        for position in 0..order.len() {
            crossing_edges += edge_changes[position];
            needed_vertices += vertex_changes[position];
            let width = crossing_edges.min(needed_vertices);
            // Past 2⁶⁰ it grows only linearly. `powi` is avoided, since it may round differently on another machine.
            cost += (1_u64 << width.min(60)) as f64 * (width - 59).max(1) as f64;
        }
        cost
    }

    /// Cuthill and McKee's order, with a tree for each root that is not yet reached. It suits rings, chains and grids.
    fn breadth_first(&self, roots: &[usize]) -> Forest {
        let mut order = Vec::new();
        let mut parents = vec![None; self.incident.len()];
        let mut seen_vertices = vec![false; self.incident.len()];
        let mut seen_edges = vec![false; self.edges.len()];
        for &root in roots {
            if !first_visit(&mut seen_vertices, root) {
                continue;
            }
            let mut next = order.len();
            order.push(root);
            while let Some(&vertex) = order.get(next) {
                let first_child = order.len();
                for &edge in &self.incident[vertex] {
                    if first_visit(&mut seen_edges, edge) {
                        order.extend(self.edges[edge].iter().filter(|&&other| first_visit(&mut seen_vertices, other)));
                    }
                }
                let children = &mut order[first_child..];
                children.sort_by_key(|&child| self.incident[child].len());
                for &child in &*children {
                    parents[child] = Some(vertex);
                }
                next += 1;
            }
        }
        Forest { order, parents }
    }

    /// Always takes the neighbour that adds the fewest edges to the cut. It suits irregular graphs.
    fn greedy(&self, roots: &[usize]) -> Vec<usize> {
        /// Only so many of the oldest neighbours are weighed each time, so that a hub does not take quadratic time.
        const MOST_WEIGHED: usize = 48;
        // By edge, the number of its vertices that are still to be placed.
        let mut unplaced: Vec<_> = self.edges.iter().map(Vec::len).collect();
        // By vertex, the edges that it would add to the cut, less those that it would end.
        let mut growth: Vec<_> = self.incident.iter().map(|edges| edges.len() as i64).collect();
        let mut order = Vec::new();
        let mut seen = vec![false; self.incident.len()];
        for &root in roots {
            if !first_visit(&mut seen, root) {
                continue;
            }
            let mut neighbours = VecDeque::from([root]);
            while let Some(best) = (0..neighbours.len().min(MOST_WEIGHED)).min_by_key(|&at| growth[neighbours[at]]) {
                let vertex = neighbours.remove(best).expect("it is in range");
                order.push(vertex);
                for &edge in &self.incident[vertex] {
                    unplaced[edge] -= 1;
                    let members = &self.edges[edge];
                    let has_just_begun = unplaced[edge] + 1 == members.len();
                    let ends_with_next = unplaced[edge] == 1;
                    // So an edge's members are visited at most twice.
                    if has_just_begun || ends_with_next {
                        for &other in members {
                            growth[other] -= i64::from(has_just_begun) + i64::from(ends_with_next);
                        }
                        neighbours.extend(members.iter().filter(|&&other| first_visit(&mut seen, other)));
                    }
                }
            }
        }
        order
    }
}

/// A spanning forest of all vertices.
struct Forest {
    /// Tree by tree, each parent before its children.
    order: Vec<usize>,
    parents: Vec<Option<usize>>,
}

impl Forest {
    fn last_of_each_tree(&self) -> Vec<usize> {
        let trees = self.order.chunk_by(|_, &next| self.parents[next].is_some());
        trees.map(|tree| tree[tree.len() - 1]).collect()
    }

    /// An order that suits trees. Each is laid out along its *spine*, the path through its two largest branches, and
    /// what hangs from a vertex of the spine comes right after it. Cuts then grow by one for every two levels.
    fn along_spines(&self) -> Vec<usize> {
        let mut sizes = vec![1; self.order.len()];
        let mut children = vec![Vec::new(); self.order.len()];
        let mut roots = Vec::new();
        for &vertex in self.order.iter().rev() {
            children[vertex].sort_by_key(|&child| sizes[child]);
            match self.parents[vertex] {
                Some(parent) => {
                    sizes[parent] += sizes[vertex];
                    children[parent].push(vertex);
                }
                None => roots.push(vertex),
            }
        }
        let mut order = Vec::new();
        for &root in roots.iter().rev() {
            lay_out(root, &mut children, &mut order);
        }
        order
    }
}

/// `children` are sorted by size. What hangs from a spine is at most half the tree, so the recursion is shallow.
fn lay_out(root: usize, children: &mut [Vec<usize>], order: &mut Vec<usize>) {
    let largest = take_heavy_path(root, children);
    let second_largest = take_heavy_path(root, children);
    for vertex in second_largest.into_iter().rev().chain([root]).chain(largest) {
        order.push(vertex);
        for child in mem::take(&mut children[vertex]) {
            lay_out(child, children, order);
        }
    }
}

/// Takes out of the tree the path below a vertex that always goes to the largest child.
fn take_heavy_path(mut vertex: usize, children: &mut [Vec<usize>]) -> Vec<usize> {
    let mut path = Vec::new();
    while let Some(child) = children[vertex].pop() {
        path.push(child);
        vertex = child;
    }
    path
}

/// Marks something as seen, and says whether it was not before.
fn first_visit(seen: &mut [bool], index: usize) -> bool {
    !mem::replace(&mut seen[index], true)
}

/// The position of each vertex in an order.
pub(crate) fn inverse(order: &[usize]) -> Vec<usize> {
    let mut positions = vec![0; order.len()];
    for (position, &vertex) in order.iter().enumerate() {
        positions[vertex] = position;
    }
    positions
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// The width of the cut after each position, straight from its definition.
    fn widths(graph: &Hypergraph, order: &[usize]) -> Vec<usize> {
        let width = |cut: usize| {
            let is_passed = |vertex: &usize| order[..=cut].contains(vertex);
            let crosses = |edge: &&Vec<usize>| edge.iter().any(is_passed) && !edge.iter().all(is_passed);
            let crossing = Vec::from_iter(graph.edges.iter().filter(crosses));
            let needed = order[..=cut].iter().filter(|vertex| crossing.iter().any(|edge| edge.contains(vertex)));
            needed.count().min(crossing.len())
        };
        (0..order.len()).map(width).collect()
    }

    /// The largest width of a graph that is arranged after its vertices were numbered at random.
    fn arranged_width(vertices: usize, edges: impl Iterator<Item = Vec<usize>>) -> usize {
        let mut numbers = Vec::from_iter(0..vertices);
        Rng::with_seed(1).shuffle(&mut numbers);
        let graph = Hypergraph::new(vertices, edges).merged(vertices, |vertex| numbers[vertex]);
        widths(&graph, &graph.arrange()).into_iter().max().unwrap()
    }

    #[test]
    fn known_shapes_get_narrow_orders() {
        assert_eq!(arranged_width(60, (1..60).map(|v| vec![v - 1, v])), 1, "chain");
        assert_eq!(arranged_width(60, (0..60).map(|v| vec![v, (v + 1) % 60])), 2, "ring");
        assert_eq!(arranged_width(60, (1..60).map(|v| vec![0, v])), 1, "star");
        assert_eq!(arranged_width(60, (0..20).map(|v| vec![3 * v, 3 * v + 1, 3 * v + 2])), 1, "separate edges");
        assert!(arranged_width(127, (1..127).map(|v| vec![(v - 1) / 2, v])) <= 4, "tree of seven levels");
        let across = (0..60).filter(|v| v % 5 > 0).map(|v| vec![v - 1, v]);
        assert!(arranged_width(60, across.chain((5..60).map(|v| vec![v - 5, v]))) <= 6, "grid of 5 by 12");
    }

    #[test]
    fn every_heuristic_gives_each_vertex_once_and_the_cheapest_wins() {
        let mut rng = Rng::with_seed(2);
        for _ in 0..200 {
            let vertices = rng.usize(1..16);
            let edges = (0..rng.usize(..16)).map(|_| (0..rng.usize(..5)).map(|_| rng.usize(..vertices)).collect());
            let graph = Hypergraph::new(vertices, edges);
            let as_numbered = Vec::from_iter(0..vertices);
            let forest = graph.breadth_first(&as_numbered);
            assert!(graph.cost(&graph.arrange()) <= graph.cost(&as_numbered));
            for mut order in [graph.arrange(), graph.greedy(&as_numbered), forest.along_spines(), forest.order] {
                let expected: u32 = widths(&graph, &order).into_iter().map(|width| 1 << width).sum();
                assert_eq!(graph.cost(&order), f64::from(expected));
                order.sort_unstable();
                assert_eq!(order, as_numbered);
            }
        }
    }

    #[test]
    fn the_declared_order_wins_a_tie() {
        assert_eq!(Hypergraph::new(5, (1..5).map(|v| vec![v - 1, v])).arrange(), [0, 1, 2, 3, 4]);
    }
}
