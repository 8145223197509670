//! The recursive operations.

use super::table::{Edge, FALSE, NO_VARIABLE, TRUE, Table};

/// Marks the last word of a cache key as the name of an operation, where `ite` has an edge.
pub(super) const OPERATION: u32 = 1 << 31;
const AND: u32 = OPERATION;
const RESTRICT: u32 = OPERATION + 1;
/// Each set of variables and each substitution is an operation of its own, from here on.
pub(super) const FIRST_NAMED: u32 = OPERATION + 2;

impl Table {
    pub fn and(&mut self, f: Edge, g: Edge) -> Edge {
        let (f, g) = (f.min(g), f.max(g));
        if f == TRUE || f == g {
            return g;
        }
        if f == FALSE || f == g ^ 1 {
            return FALSE;
        }
        if let Some(result) = self.cached([f, g, AND]) {
            return result;
        }
        let top = self.variable(f).min(self.variable(g));
        let ([f0, f1], [g0, g1]) = (self.cofactors(f, top), self.cofactors(g, top));
        let (low, high) = (self.and(f0, g0), self.and(f1, g1));
        let result = self.node(top, low, high);
        self.remember([f, g, AND], result)
    }

    pub fn or(&mut self, f: Edge, g: Edge) -> Edge {
        self.and(f ^ 1, g ^ 1) ^ 1
    }

    pub fn ite(&mut self, condition: Edge, then: Edge, otherwise: Edge) -> Edge {
        let (f, g, h) =
            if condition & 1 == 0 { (condition, then, otherwise) } else { (condition ^ 1, otherwise, then) };
        match (g, h) {
            _ if f == TRUE || g == h => return g,
            _ if g == TRUE || g == f => return self.or(f, h),
            _ if g == FALSE || g == f ^ 1 => return self.and(f ^ 1, h),
            _ if h == FALSE || h == f => return self.and(f, g),
            _ if h == TRUE || h == f ^ 1 => return self.or(f ^ 1, g),
            _ => {}
        }
        let negation = g & 1;
        let key @ [_, g, h] = [f, g ^ negation, h ^ negation];
        if let Some(result) = self.cached(key) {
            return result ^ negation;
        }
        let top = self.variable(f).min(self.variable(g)).min(self.variable(h));
        let [[f0, f1], [g0, g1], [h0, h1]] = key.map(|edge| self.cofactors(edge, top));
        let (low, high) = (self.ite(f0, g0, h0), self.ite(f1, g1, h1));
        let result = self.node(top, low, high);
        self.remember(key, result) ^ negation
    }

    /// `∃ members. f ∧ g`. `members` is by variable, and ends at the last one.
    pub fn and_exists(&mut self, f: Edge, g: Edge, members: &[bool], name: u32) -> Edge {
        let (f, g) = (f.max(g), f.min(g));
        if g == FALSE || f == g ^ 1 {
            return FALSE;
        }
        let top = self.variable(f).min(self.variable(g));
        let Some(&is_quantified) = members.get(top as usize) else { return self.and(f, g) };
        if let Some(result) = self.cached([f, g, name]) {
            return result;
        }
        let ([f0, f1], [g0, g1]) = (self.cofactors(f, top), self.cofactors(g, top));
        let low = self.and_exists(f0, g0, members, name);
        let result = if is_quantified && low == TRUE {
            low
        } else {
            let high = self.and_exists(f1, g1, members, name);
            if is_quantified { self.or(low, high) } else { self.node(top, low, high) }
        };
        self.remember([f, g, name], result)
    }

    /// Replaces all variables at once. `functions` is by variable, and ends at the last that changes.
    pub fn substitute(&mut self, f: Edge, functions: &[Edge], name: u32) -> Edge {
        let top = self.variable(f);
        let Some(&function) = functions.get(top as usize) else { return f };
        let key = [f & !1, 0, name];
        if let Some(result) = self.cached(key) {
            return result ^ f & 1;
        }
        let [low, high] = self.cofactors(f & !1, top);
        let (low, high) = (self.substitute(low, functions, name), self.substitute(high, functions, name));
        let result = self.ite(function, high, low);
        self.remember(key, result) ^ f & 1
    }

    /// Coudert and Madre's: a function, mostly a smaller one, that is `f` wherever `care` holds.
    pub fn restrict(&mut self, f: Edge, care: Edge) -> Edge {
        let (top, care_top) = (self.variable(f), self.variable(care));
        if top == NO_VARIABLE || care_top == NO_VARIABLE {
            return f;
        }
        let key = [f, care, RESTRICT];
        if let Some(result) = self.cached(key) {
            return result;
        }
        let ([f0, f1], [c0, c1]) = (self.cofactors(f, top.min(care_top)), self.cofactors(care, top.min(care_top)));
        let result = if care_top < top {
            let either = self.or(c0, c1);
            self.restrict(f, either)
        } else if c0 == FALSE {
            self.restrict(f1, c1)
        } else if c1 == FALSE {
            self.restrict(f0, c0)
        } else {
            let (low, high) = (self.restrict(f0, c0), self.restrict(f1, c1));
            self.node(top, low, high)
        };
        self.remember(key, result)
    }
}
