//! Nine nodes of `mesh`, of which one is killed, and between two of which a link is cut.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use denforce::diagnose::RuleMonitor;
use denforce::{Budget, Spec};

use crate::cluster::{Cluster, Process, free_ports};
use crate::relay::relay;

const SPEC: &str = "components.s = { for = 'x in 0 to 2, y in 0 to 2', inputs = ['r'], outputs = ['w'], fallback.w = 'step % 2 = (x + y) % 2 & (r | Y(!w S (r & !w)))' }
rules.across = 'all(x in 1 to 2, y in 0 to 2: G !(s[x][y].w & s[x - 1][y].w))'
rules.along = 'all(x in 0 to 2, y in 1 to 2: G !(s[x][y].w & s[x][y - 1].w))'
rules.served = 'all(m in s: G(m.r -> F[0,3] m.w))'";

fn name(node: usize) -> String {
    format!("s[{}][{}]", node / 3, node % 3)
}

/// Work that nobody requested, on alternate squares: always robust, and never the plan.
fn row(node: usize, step: usize) -> String {
    format!("{step},0,{}", (node + step) % 2)
}

struct Grid {
    cluster: Cluster,
    nodes: Vec<Option<Process>>,
    /// By node, from its current process.
    lines: [usize; 9],
    steps: usize,
}

impl Grid {
    fn start(&mut self, node: usize) {
        let network = if node == 8 { "relayed" } else { "direct" };
        let mut process = self.cluster.spawn(&format!("run grid.toml --algorithm mesh --deadline 4s --timeout 80 --network {network}.toml --component {} --state state{node}", name(node)));
        process.feed(&[format!("step,{0}.r,{0}.w", name(node))]);
        (self.nodes[node], self.lines[node]) = (Some(process), 1);
    }

    /// The living nodes that did not emit what they proposed.
    fn step(&mut self) -> Vec<usize> {
        self.steps += 1;
        self.nodes
            .iter_mut()
            .enumerate()
            .for_each(|(node, process)| process.iter_mut().for_each(|process| process.feed(&[row(node, self.steps)])));
        let changed = self.nodes.iter_mut().enumerate().filter_map(|(node, process)| {
            self.lines[node] += 1;
            (process.as_mut()?.line(self.lines[node]) != row(node, self.steps)).then_some(node)
        });
        changed.collect()
    }

    /// Over two steps, each node wants to work once.
    fn held_back(&mut self) -> Vec<usize> {
        let mut nodes = [self.step(), self.step()].concat();
        nodes.sort_unstable();
        nodes
    }

    fn recovers(&mut self) -> bool {
        (0..600).any(|_| self.held_back().is_empty() || (std::thread::sleep(Duration::from_millis(100)), false).1)
    }
}

#[test]
fn the_others_go_on_without_a_node_or_a_link_and_both_come_back() {
    let (cluster, first, is_cut) = (Cluster::new(0), free_ports(9), Arc::new(AtomicBool::new(false)));
    let direct = (0..9).fold("[nodes]\n".to_owned(), |text, node| {
        text + &format!("'{}' = 'tcp/127.0.0.1:{}'\n", name(node), first + node as u16)
    });
    cluster.write("grid.toml", SPEC);
    cluster.write("direct.toml", &direct);
    cluster.write(
        "relayed.toml",
        &direct
            .replace(&format!(":{}'", first + 7), &format!(":{}'", relay(first + 7, Duration::ZERO, is_cut.clone()))),
    );
    let mut grid = Grid { cluster, nodes: (0..9).map(|_| None).collect(), lines: [0; 9], steps: 0 };
    (0..9).for_each(|node| grid.start(node));
    (0..5).for_each(|_| assert_eq!(grid.held_back(), [0; 0]));

    let mut victim = grid.nodes[0].take().unwrap();
    victim.child.kill().unwrap();
    let before = victim.finish().lines;
    (0..20).for_each(|_| assert_eq!(grid.held_back(), [1, 3]));
    grid.start(0);
    let (restarted, missed) =
        (grid.nodes[0].as_mut().unwrap(), Vec::from_iter((1..=grid.steps).map(|step| row(0, step))));
    restarted.feed(&missed);
    grid.lines[0] = (2_usize..).find(|&line| restarted.line(line).starts_with(&format!("{},", grid.steps))).unwrap();
    assert!(grid.recovers());

    is_cut.store(true, Relaxed);
    (0..20).for_each(|_| assert_eq!(grid.held_back(), [7, 8]));
    is_cut.store(false, Relaxed);
    assert!(grid.recovers());

    grid.nodes.iter_mut().flatten().for_each(Process::close_input);
    let said = ["", "`s[0][0]` is back", "", "`s[0][0]` is away", "", "", "", "`s[2][2]` is back", "`s[2][1]` is away"];
    let mut rows: Vec<_> =
        grid.nodes.into_iter().flatten().zip(said).map(|(process, said)| process.finish().expect(0, said)).collect();
    rows[0].splice(..1, before);
    rows[0].dedup();
    assert!(rows[0][11..=48].iter().all(|row| row.ends_with(",0")), "the steps that it missed follow its plan");
    let mut monitor = RuleMonitor::new(&Spec::parse(SPEC).unwrap(), Budget::default()).unwrap();
    assert!((1..=grid.steps).all(|step| {
        monitor.step(&rows.iter().flat_map(|own| [false, own[step].ends_with('1')]).collect()).unwrap().is_empty()
    }));
}

#[test]
fn launch_gives_what_one_process_gives() {
    let cluster = Cluster::new(0);
    cluster.write(
        "pair.toml",
        "components = { x.outputs.a = '0 to 9', y.outputs.b = '0 to 9' }\nrules.r = 'G(a + b <= 9)'",
    );
    cluster.write("pair.csv", "a,b\n4,5\n7,7\n");
    assert_eq!(
        cluster.spawn("launch pair.toml pair.csv --algorithm mesh --tls").finish().expect(0, ""),
        ["a,b", "4,5", "7,0"]
    );
}
