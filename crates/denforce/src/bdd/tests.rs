//! The reference is a truth table in an integer: bit `row` is the value where each variable `v` is bit `v` of `row`.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;

use super::{Bdd, Store, VariableSet, with_store};
use crate::limits::Meter;
use crate::{Budget, Error, ErrorKind, Result};

const VARIABLES: u32 = 6;

fn bit(number: u64, place: u32) -> bool {
    number >> place & 1 == 1
}

fn table_where(holds: impl Fn(u32) -> bool) -> u64 {
    (0..64).map(|row| u64::from(holds(row)) << row).sum()
}

fn table_of(f: &Bdd) -> u64 {
    table_where(|row| f.holds(|variable| bit(row.into(), variable)))
}

/// The tables of all functions of the first variables.
fn all_tables(variables: u32) -> Vec<u64> {
    let rows = 1 << variables;
    (0..1 << rows).map(|short| table_where(|row| bit(short, row % rows))).collect()
}

fn cofactor(table: u64, variable: u32, value: bool) -> u64 {
    table_where(|row| bit(table, row & !(1 << variable) | u32::from(value) << variable))
}

fn members(mask: u64) -> impl Iterator<Item = u32> {
    (0..VARIABLES).filter(move |&variable| bit(mask, variable))
}

fn exists(table: u64, mask: u64) -> u64 {
    members(mask).fold(table, |table, variable| cofactor(table, variable, false) | cofactor(table, variable, true))
}

/// Tables of all densities, some of which skip variables.
fn random_table(rng: &mut Rng) -> u64 {
    let table = match rng.u8(..3) {
        0 => rng.u64(..),
        1 => rng.u64(..) & rng.u64(..) & rng.u64(..),
        _ => rng.u64(..) | rng.u64(..) | rng.u64(..),
    };
    members(rng.u64(..) & rng.u64(..)).fold(table, |table, variable| cofactor(table, variable, false))
}

/// The function of the variables from `first` on that has these values, the first variable changing fastest.
fn from_values(store: &Store, first: u32, values: &[bool]) -> Result<Bdd> {
    if let [value] = values {
        return Ok(store.constant(*value));
    }
    let half = |start: usize| Vec::from_iter(values[start..].iter().copied().step_by(2));
    let low = from_values(store, first + 1, &half(0))?;
    let high = from_values(store, first + 1, &half(1))?;
    store.if_then_else(&store.literal(first, true)?, &high, &low)
}

fn from_table(store: &Store, table: u64) -> Result<Bdd> {
    from_values(store, 0, &Vec::from_iter((0..64).map(|row| bit(table, row))))
}

/// "The first `bits` variables equal the next `bits`", which needs more than 2 to the `bits` nodes in this order.
fn equality(store: &Store, bits: u32) -> Result<Bdd> {
    let mut equal = store.constant(true);
    for place in 0..bits {
        let differ = store.xor(&store.literal(place, true)?, &store.literal(bits + place, true)?)?;
        equal = store.and_not(&equal, &differ)?;
    }
    Ok(equal)
}

fn meter_with_mib(memory_mib: u64) -> Meter {
    Meter::start(Budget { memory_mib, ..Budget::default() })
}

fn in_store(test: impl FnOnce(&Store) -> Result<()>) {
    with_store(&Meter::start(Budget::default()), 64, test).unwrap();
}

fn error_of<T>(result: Result<T>) -> Error {
    let Err(error) = result else { panic!("it did not fail") };
    assert_eq!(error.kind(), ErrorKind::Limit);
    error
}

/// An abort must leave no meaningless result in the cache, and no broken node.
fn assert_usable(store: &Store) -> Result<()> {
    let equal = equality(store, 3)?;
    assert_eq!(table_of(&equal), table_where(|row| row % 8 == row / 8));
    Ok(())
}

#[test]
fn binary_operations_are_right_and_canonical_on_all_functions_of_three_variables() {
    in_store(|store| {
        let tables = all_tables(3);
        let functions = tables.iter().map(|&table| from_table(store, table)).collect::<Result<Vec<_>>>()?;
        assert_eq!(Vec::from_iter(functions.iter().map(table_of)), tables);
        let function = |table: u64| &functions[table as u8 as usize];
        let sets = Vec::from_iter((0..8).map(|mask| VariableSet::from_iter(members(mask))));
        let quantified = Vec::from_iter(tables.iter().map(|&table| Vec::from_iter((0..8).map(|m| exists(table, m)))));
        for (&a, f) in tables.iter().zip(&functions) {
            assert!(!f == *function(!a));
            for (mask, set) in sets.iter().enumerate() {
                assert!(store.exists(f, set)? == *function(exists(a, mask as u64)));
            }
            for (&b, g) in tables.iter().zip(&functions) {
                assert_eq!(f == g, a == b);
                assert!(store.and(f, g)? == *function(a & b));
                assert!(store.and_not(f, g)? == *function(a & !b));
                assert!(store.or(f, g)? == *function(a | b));
                assert!(store.xor(f, g)? == *function(a ^ b));
                assert!(store.and(&store.restrict(f, g)?, g)? == *function(a & b));
                for (set, &expected) in sets.iter().zip(&quantified[(a & b) as u8 as usize]) {
                    assert!(store.and_exists(f, g, set)? == *function(expected));
                }
            }
        }
        Ok(())
    });
}

#[test]
fn if_then_else_is_right_on_all_functions_of_two_variables() {
    in_store(|store| {
        let tables = all_tables(2);
        let functions = tables.iter().map(|&table| from_table(store, table)).collect::<Result<Vec<_>>>()?;
        for (&a, f) in tables.iter().zip(&functions) {
            for (&b, g) in tables.iter().zip(&functions) {
                for (&c, h) in tables.iter().zip(&functions) {
                    assert!(store.if_then_else(f, g, h)? == functions[(a & b | !a & c) as usize % 16]);
                }
            }
        }
        Ok(())
    });
}

#[test]
fn operations_are_right_and_canonical_on_samples_of_six_variables() {
    in_store(|store| {
        let mut rng = Rng::with_seed(1);
        for _ in 0..200 {
            let [a, b, c] = [(); 3].map(|()| random_table(&mut rng));
            let [f, g, h] = [from_table(store, a)?, from_table(store, b)?, from_table(store, c)?];
            let mask = rng.u64(..64);
            let results = [
                (store.if_then_else(&f, &g, &h)?, a & b | !a & c),
                (store.xor(&f, &g)?, a ^ b),
                (store.and_all([f.clone(), g.clone(), h.clone()])?, a & b & c),
                (store.or_all([f.clone(), g.clone(), h.clone()])?, a | b | c),
                (store.and_exists(&f, &g, &members(mask).collect())?, exists(a & b, mask)),
            ];
            for (result, expected) in results {
                assert_eq!(table_of(&result), expected);
                assert!(result == from_table(store, expected)?);
            }
        }
        assert!(store.and_all([])?.is_true() && store.or_all([])?.is_false());
        Ok(())
    });
}

#[test]
fn restrict_reads_no_new_variable_and_is_the_cofactor_by_a_cube() {
    in_store(|store| {
        let mut rng = Rng::with_seed(2);
        for _ in 0..200 {
            let [a, care] = [(); 2].map(|()| random_table(&mut rng));
            let f = from_table(store, a)?;
            let restricted = store.restrict(&f, &from_table(store, care)?)?;
            assert_eq!(table_of(&restricted) & care, a & care);
            assert!(restricted.support().is_subset(&f.support()));

            let literals = Vec::from_iter(members(rng.u64(..64)).map(|variable| (variable, rng.bool())));
            let cube = store.cube(literals.iter().copied())?;
            let is_in_cube = |row: u32| literals.iter().all(|&(variable, value)| bit(row.into(), variable) == value);
            assert_eq!(table_of(&cube), table_where(is_in_cube));
            let expected = literals.iter().fold(a, |table, &(variable, value)| cofactor(table, variable, value));
            assert_eq!(table_of(&store.restrict(&f, &cube)?), expected);
        }
        Ok(())
    });
}

#[test]
fn substitution_replaces_all_variables_at_once() {
    in_store(|store| {
        let mut rng = Rng::with_seed(3);
        // One function under many substitutions shows that they do not share results in the cache.
        let a = rng.u64(..);
        let f = from_table(store, a)?;
        for _ in 0..100 {
            let mut tables = Vec::from_iter((0..VARIABLES).map(|v| table_where(|row| bit(row.into(), v))));
            let mut replacements = Vec::new();
            for variable in members(rng.u64(..64)) {
                tables[variable as usize] = random_table(&mut rng);
                replacements.push((variable, from_table(store, tables[variable as usize])?));
            }
            let substitution = store.substitution(replacements)?;
            let new_row = |row| (0..VARIABLES).map(|v| u32::from(bit(tables[v as usize], row)) << v).sum();
            let expected = table_where(|row| bit(a, new_row(row)));
            assert_eq!(table_of(&store.substitute(&f, &substitution)?), expected);
            assert_eq!(table_of(&store.substitute(&!&f, &substitution)?), !expected);
        }
        Ok(())
    });
}

#[test]
fn support_size_split_and_example_agree_with_the_truth_table() {
    in_store(|store| {
        let mut rng = Rng::with_seed(4);
        for table in all_tables(3).into_iter().chain((0..100).map(|_| random_table(&mut rng))) {
            let f = from_table(store, table)?;
            let support = BTreeSet::from_iter((0..VARIABLES).filter(|&v| cofactor(table, v, true) != table));
            assert_eq!(f.support(), support);
            assert_eq!(f.top(), support.first().copied());
            if let Some((top, halves)) = f.split() {
                assert_eq!(halves.each_ref().map(table_of), [false, true].map(|value| cofactor(table, top, value)));
            }

            // A reduced diagram has one node for each cofactor by the first variables, up to negation.
            let mut cofactors = BTreeSet::from([table]);
            let mut nodes = BTreeSet::new();
            for v in 0..VARIABLES {
                nodes.extend(cofactors.iter().map(|&table| table.min(!table)).filter(|&table| table != 0));
                cofactors = cofactors.iter().flat_map(|&t| [cofactor(t, v, false), cofactor(t, v, true)]).collect();
            }
            assert_eq!(f.size(), nodes.len());

            let least_row = (0..64_u32).filter(|&row| bit(table, row)).min_by_key(|row| row.reverse_bits());
            assert_eq!(f.example(), Vec::from_iter(members(least_row.unwrap_or(0).into())));
        }
        Ok(())
    });
}

#[test]
fn collections_in_a_full_table_keep_what_has_a_handle() {
    let test = |store: &Store| {
        let mut rng = Rng::with_seed(5);
        let tables = Vec::from_iter((0..20).map(|_| random_table(&mut rng)));
        let kept = tables.iter().map(|&table| from_table(store, table)).collect::<Result<Vec<_>>>()?;
        let replacement = rng.u64(..);
        let substitution = store.substitution(vec![(0, from_table(store, replacement)?)])?;

        // No two of these functions are equal, so a root that comes up again was freed in between.
        let mut roots = BTreeSet::new();
        let mut reused_roots = 0;
        let mut garbage = store.constant(false);
        for _ in 0..1_000 {
            let values = Vec::from_iter((0..64).map(|_| rng.bool()));
            let first = rng.u32(..7);
            let next = store.xor(&garbage, &from_values(store, first, &values)?)?;
            let row = rng.u64(..);
            let value = |variable| bit(row, variable);
            assert_eq!(next.holds(value), garbage.holds(value) != values[(row >> first) as usize % 64]);
            reused_roots += u32::from(!roots.insert(next.edge >> 1));
            garbage = next;
        }

        for (&table, f) in tables.iter().zip(&kept) {
            assert_eq!(table_of(f), table);
            assert!(from_table(store, table)? == *f);
        }
        assert_eq!(table_of(&store.substitute(&store.literal(0, true)?, &substitution)?), replacement);
        Ok(reused_roots)
    };
    assert!(with_store(&meter_with_mib(1), 64, test).unwrap() > 0);
}

#[test]
fn running_out_of_memory_is_an_error_and_leaves_the_store_usable() {
    let test = |store: &Store| {
        let kept = from_table(store, 0x1234_5678_9abc_def0)?;
        assert!(error_of(equality(store, 20)).to_string().contains("memory limit of 1 MiB"));
        assert_eq!(table_of(&kept), 0x1234_5678_9abc_def0);
        // A trial hides only a lack of effort.
        error_of(store.trial(u64::MAX, || equality(store, 20)));
        assert_usable(store)
    };
    with_store(&meter_with_mib(1), 64, test).unwrap();
}

#[test]
fn running_out_of_effort_is_an_error_soon_after_the_limit() {
    let test = |store: &Store| {
        error_of(equality(store, 20));
        assert!((10_000..13_000).contains(&store.effort()));
        error_of(store.literal(0, true));
        Ok(())
    };
    with_store(&Meter::start(Budget::default()).capped(10_000), 64, test).unwrap();
}

#[test]
fn a_shared_limit_on_effort_takes_effect_when_it_is_lowered() {
    in_store(|store| {
        let limit = Arc::new(AtomicU64::new(u64::MAX));
        store.give_up_after(limit.clone());
        equality(store, 8)?;
        limit.store(store.effort() + 5_000, Relaxed);
        error_of(equality(store, 20));
        limit.store(u64::MAX, Relaxed);
        assert_usable(store)
    });
}

#[test]
fn a_trial_is_given_up_at_its_own_limit_and_passes_on_an_outer_one() {
    in_store(|store| {
        assert!(store.trial(5_000, || equality(store, 4))?.is_some());
        assert!(store.trial(5_000, || equality(store, 20))?.is_none());
        assert!(store.trial(5_000, || store.trial(1 << 40, || equality(store, 20)))?.is_none());
        assert!(equality(store, 12)?.size() > 1 << 12);
        assert_usable(store)
    });
}
