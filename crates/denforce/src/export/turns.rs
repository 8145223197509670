//! `rotate` in C. The reference is the spec's [`Rotation`].
//!
//! The state counts the steps of the turn, and holds which member of each family is first. So no step's number is
//! divided, which a small chip would do by a library call.

use super::code::{Body, Member};
use super::tables::Tables;
use crate::Spec;
use crate::spec::rotation::Rotation;

/// The parameter of a function that writes an [`Order`], and the argument for it in a public function.
pub(super) const FIRST_MEMBERS_PARAMETER: &str = "const uint32_t *first_members";
pub(super) const FIRST_MEMBERS: &str = "state->first_members";

/// The members of the state that follow the turns.
#[derive(Clone, Copy)]
pub(super) struct TurnCounter<'a> {
    rotation: &'a Rotation,
}

impl<'a> TurnCounter<'a> {
    /// None if the turns change none of these orders.
    pub fn for_orders<'o>(spec: &'a Spec, orders: impl IntoIterator<Item = &'o Order>) -> Option<Self> {
        let rotation = spec.rotation()?;
        orders.into_iter().any(Order::varies).then_some(Self { rotation })
    }

    pub fn declare(self, members: &mut Vec<Member>) {
        let families = self.rotation.families.len();
        // Aligning it may take 3 bytes.
        members.push(Member::new("uint32_t steps_of_turn;", 4 + 3));
        members.push(Member::new(format!("uint32_t first_members[{families}];"), 4 * families));
    }

    pub fn init(self, body: &mut Body) {
        body.add("state->steps_of_turn = 0U;");
        for family in 0..self.rotation.families.len() {
            body.add(format!("{FIRST_MEMBERS}[{family}] = 0U;"));
        }
    }

    pub fn advance(self, body: &mut Body) {
        body.add("state->steps_of_turn++;");
        body.add(format!("if (state->steps_of_turn == {}U) {{", self.rotation.steps_per_turn));
        body.add("state->steps_of_turn = 0U;");
        for (index, family) in self.rotation.families.iter().enumerate() {
            let first = format!("{FIRST_MEMBERS}[{index}]");
            body.add(format!("{first} = ({first} < {}U) ? ({first} + 1U) : 0U;", family.components.len() - 1));
        }
        body.add("}");
    }
}

/// How the turns reorder a list that is in declaration order: a group's outputs, or a rule's parties.
pub(super) struct Order {
    runs: Vec<Run>,
}

/// The adjacent items that belong to one family, if they are of several members.
struct Run {
    start: usize,
    family: usize,
    /// Each item's member, counted from 0 in the family.
    members: Vec<u64>,
}

impl Order {
    /// `components` has each item's component.
    pub fn of(spec: &Spec, components: &[usize]) -> Self {
        let families = spec.rotation().map_or(&[][..], |rotation| &rotation.families);
        let mut runs = Vec::new();
        for (index, family) in families.iter().enumerate() {
            let mut members = Vec::new();
            for component in components.iter().filter(|component| family.components.contains(component)) {
                members.push((component - family.components.start) as u64);
            }
            if members.first() != members.last() {
                let start = components.iter().take_while(|component| !family.components.contains(component)).count();
                runs.push(Run { start, family: index, members });
            }
        }
        Self { runs }
    }

    pub fn varies(&self) -> bool {
        !self.runs.is_empty()
    }

    /// Fills an array with the items' indices, in the order of the turn. `length` is the array's, which may be more.
    pub fn write(&self, tables: &mut Tables, array: &str, length: &str) -> Body {
        let mut body = Body::default();
        body.add(format!("as_declared({array}, {length});"));
        for Run { start, family, members } in &self.runs {
            let list = tables.add_list(members.iter().copied());
            body.add(format!("take_turns({array}, {start}U, {}U, {list}U, first_members[{family}]);", members.len()));
        }
        body
    }
}
