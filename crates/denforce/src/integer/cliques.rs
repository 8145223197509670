//! Rows that each forbid a pair become fewer rows that each allow at most one of many.
//!
//! The relaxation can give every member of a set half its weight and so meet all pairs. It cannot do that to the one
//! row for the whole set, which has the same whole solutions.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::clausal::as_clause;
use super::domains::Domains;
use super::program::{Affine, Program};

/// That a variable is in none of some pieces.
#[derive(PartialEq, Eq, Hash)]
struct Outside {
    variable: usize,
    pieces: Vec<usize>,
}

pub(super) fn merge_pairs(program: &mut Program) {
    let domains = Domains::of(program);
    let mut vertices = IndexSet::<Outside, FxBuildHasher>::default();
    let mut edges = BTreeSet::new();
    for row in std::mem::take(&mut program.rows) {
        let clause = (row.by_variable().count() == 2).then(|| as_clause(program, &domains, &row)).flatten();
        let Some(clause) = clause else {
            program.rows.push(row);
            continue;
        };
        let mut ends = Vec::new();
        for (addends, meeting) in row.by_variable().zip(clause) {
            let pieces = meeting.iter().map(|addend| addend.piece).collect();
            ends.push(vertices.insert_full(Outside { variable: addends[0].variable, pieces }).0);
        }
        edges.insert((ends[0].min(ends[1]), ends[0].max(ends[1])));
    }
    let mut neighbours = vec![BTreeSet::new(); vertices.len()];
    for &(a, b) in &edges {
        neighbours[a].insert(b);
        neighbours[b].insert(a);
    }
    while let Some((a, b)) = edges.pop_first() {
        let mut clique = vec![a, b];
        for &other in &neighbours[a] {
            if clique.iter().all(|member| neighbours[other].contains(member)) {
                for &member in &clique {
                    edges.remove(&(member.min(other), member.max(other)));
                }
                clique.push(other);
            }
        }
        // An edge joins two variables, so no variable is in a clique twice.
        let mut members: Vec<_> = clique.iter().map(|&member| &vertices[member]).collect();
        members.sort_by_key(|member| member.variable);
        let variables: Vec<_> = members.iter().map(|member| member.variable).collect();
        let value = |variable: usize, piece: usize| {
            let member = members[variables.partition_point(|&other| other < variable)];
            Affine::constant(-i128::from(!member.pieces.contains(&piece)))
        };
        program.rows.push(program.row(&variables, value, -1));
    }
}
