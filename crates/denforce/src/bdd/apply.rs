//! The recursive operations. Each splits its operands on their first variable (the Shannon expansion), and remembers
//! its results in the cache.
//!
//! A key of the cache is three words. Those of `ite` are its operands. Any other operation puts a *tag* in the last
//! word, which is larger than every edge, so that no two operations share a key. `edge ^ 1` is the negation of `edge`.

use super::table::{Edge, FALSE, NO_VARIABLE, TRUE, Table};

const AND: u32 = 1 << 31;
const RESTRICT: u32 = AND + 1;
/// Each set of variables and each substitution gets a tag of its own, from here on.
pub(super) const FIRST_FREE_TAG: u32 = AND + 2;

impl Table {
    pub fn and(&mut self, f: Edge, g: Edge) -> Edge {
        // Both orders share one key, and a constant comes first.
        let (f, g) = (f.min(g), f.max(g));
        if f == TRUE || f == g {
            return g;
        }
        if f == FALSE || f == g ^ 1 {
            return FALSE;
        }
        let key = [f, g, AND];
        if let Some(result) = self.cached(key) {
            return result;
        }
        let top = self.variable(f).min(self.variable(g));
        let [f0, f1] = self.cofactors(f, top);
        let [g0, g1] = self.cofactors(g, top);
        let low = self.and(f0, g0);
        let high = self.and(f1, g1);
        let result = self.node(top, low, high);
        self.remember(key, result)
    }

    pub fn or(&mut self, f: Edge, g: Edge) -> Edge {
        self.and(f ^ 1, g ^ 1) ^ 1
    }

    pub fn ite(&mut self, condition: Edge, then: Edge, otherwise: Edge) -> Edge {
        // Equivalent calls share a key, in which neither the condition nor `then` is negated.
        let (f, g, h) =
            if condition & 1 == 0 { (condition, then, otherwise) } else { (condition ^ 1, otherwise, then) };
        if f == TRUE || g == h {
            return g;
        }
        if g == TRUE || g == f {
            return self.or(f, h);
        }
        if g == FALSE || g == f ^ 1 {
            return self.and(f ^ 1, h);
        }
        if h == FALSE || h == f {
            return self.and(f, g);
        }
        if h == TRUE || h == f ^ 1 {
            return self.or(f ^ 1, g);
        }
        let negation = g & 1;
        let (g, h) = (g ^ negation, h ^ negation);
        let key = [f, g, h];
        if let Some(result) = self.cached(key) {
            return result ^ negation;
        }
        let top = self.variable(f).min(self.variable(g)).min(self.variable(h));
        let [f0, f1] = self.cofactors(f, top);
        let [g0, g1] = self.cofactors(g, top);
        let [h0, h1] = self.cofactors(h, top);
        let low = self.ite(f0, g0, h0);
        let high = self.ite(f1, g1, h1);
        let result = self.node(top, low, high);
        self.remember(key, result) ^ negation
    }

    /// The relational product `∃ set. f ∧ g`. `is_member` is by variable, and ends at the set's last one.
    pub fn and_exists(&mut self, f: Edge, g: Edge, is_member: &[bool], tag: u32) -> Edge {
        // The larger goes first, because a key must not start with `TRUE`.
        let (f, g) = (f.max(g), f.min(g));
        if g == FALSE || f == g ^ 1 {
            return FALSE;
        }
        let top = self.variable(f).min(self.variable(g));
        let Some(&is_quantified) = is_member.get(top as usize) else { return self.and(f, g) };
        let key = [f, g, tag];
        if let Some(result) = self.cached(key) {
            return result;
        }
        let [f0, f1] = self.cofactors(f, top);
        let [g0, g1] = self.cofactors(g, top);
        let low = self.and_exists(f0, g0, is_member, tag);
        let result = if is_quantified && low == TRUE {
            TRUE
        } else {
            let high = self.and_exists(f1, g1, is_member, tag);
            if is_quantified { self.or(low, high) } else { self.node(top, low, high) }
        };
        self.remember(key, result)
    }

    /// Vector composition. `functions` is by variable, and ends at the last that is replaced.
    pub fn substitute(&mut self, f: Edge, functions: &[Edge], tag: u32) -> Edge {
        let top = self.variable(f);
        let Some(&function) = functions.get(top as usize) else { return f };
        let negation = f & 1;
        let f = f ^ negation;
        let key = [f, 0, tag];
        if let Some(result) = self.cached(key) {
            return result ^ negation;
        }
        let [f0, f1] = self.cofactors(f, top);
        let low = self.substitute(f0, functions, tag);
        let high = self.substitute(f1, functions, tag);
        let result = self.ite(function, high, low);
        self.remember(key, result) ^ negation
    }

    /// Coudert and Madre's *restrict*: a function, mostly a smaller one, that equals `f` wherever `care` holds.
    pub fn restrict(&mut self, f: Edge, care: Edge) -> Edge {
        let top = self.variable(f);
        let care_top = self.variable(care);
        if top == NO_VARIABLE || care_top == NO_VARIABLE {
            return f;
        }
        let key = [f, care, RESTRICT];
        if let Some(result) = self.cached(key) {
            return result;
        }
        let [f0, f1] = self.cofactors(f, top.min(care_top));
        let [c0, c1] = self.cofactors(care, top.min(care_top));
        let result = if care_top < top {
            // `f` does not read this variable, and the result must not either.
            let either = self.or(c0, c1);
            self.restrict(f, either)
        } else if c0 == FALSE {
            self.restrict(f1, c1)
        } else if c1 == FALSE {
            self.restrict(f0, c0)
        } else {
            let low = self.restrict(f0, c0);
            let high = self.restrict(f1, c1);
            self.node(top, low, high)
        };
        self.remember(key, result)
    }
}
