//! Steps whose outputs must also keep some [`Restrictions`].
//!
//! The restriction on an output becomes one more check, on its code, beside those that the rules were solved to. A
//! repair then finds the cheapest event that passes them all.

use denforce_runtime::codec::Field;

use super::Enforcer;
use crate::restrictions::{Floats, Permitted};
use crate::word_checks::PermittedCodes;
use crate::{Algorithm, Error, Event, Record, Restrictions, Result, Spec};

impl Enforcer {
    /// The cheapest safe event within the restrictions, with ties broken as in a step; none if there is no such event.
    /// No step is taken. Safe is as for [`allowed`](Self::allowed).
    ///
    /// ```
    /// use denforce::{Program, Restrictions, Spec, Value};
    ///
    /// let spec = Spec::parse(r#"
    ///     components.lift.outputs = { move = ["stay", "up", "down"] }
    ///     rules.floor = "G move != down"
    /// "#)?;
    /// let mut restrictions = Restrictions::new(&spec);
    /// restrictions.only(0, ["up", "down"].map(Value::from))?;
    /// let enforcer = Program::compile(&spec)?.enforcer();
    /// let nearest = enforcer.nearest_safe(&spec.typed_event([("move", "down")])?, &restrictions)?;
    /// assert_eq!(nearest, Some(spec.typed_event([("move", "up")])?));
    /// # Ok::<(), denforce::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the event or the restrictions are of another spec; or at a limit.
    pub fn nearest_safe(&self, proposed: &Event, restrictions: &Restrictions) -> Result<Option<Event>> {
        let spec = self.program.spec();
        spec.check_values(proposed)?;
        restrictions.check_spec(spec)?;
        let Some(mut event) = settle_outside_the_search(spec, proposed, restrictions) else { return Ok(None) };

        let mut checker = self.checker()?;
        checker.load(&event);
        let mut priorities = self.priorities.clone();
        priorities.begin(spec, self.steps + 1, proposed);
        let permitted = permitted_codes(spec, restrictions);
        if !checker.correct_within(spec, &permitted, &priorities.current, &self.program.meter())? {
            return Ok(None);
        }

        event.take_booleans(checker.event());
        spec.encoding().codec.decode(checker.event(), &mut event.cells);
        for (output, permitted) in restrictions.iter() {
            if let (Permitted::Reals(floats), Some(field)) = (permitted, spec.encoding().field(output)) {
                let class = in_class(*floats, field, field.code_in(checker.event()));
                let nearest = class.nearest(f64::from_bits(event.cells[output]));
                event.cells[output] = nearest.expect("the checks pass only classes with a permitted float").to_bits();
            }
        }
        Ok(Some(event))
    }

    /// Like [`record`](Self::record), but the emitted event also keeps the restrictions.
    ///
    /// # Errors
    /// As [`step`](Self::step); and [`Invalid`](crate::ErrorKind::Invalid), with no step taken, if no safe event keeps
    /// them.
    pub fn record_within(&mut self, proposed: Event, restrictions: &Restrictions) -> Result<Record> {
        let spec = self.program.spec().clone();
        spec.check_values(&proposed)?;
        restrictions.check_spec(&spec)?;
        let is_exact = matches!(self.program.algorithm(), Algorithm::Compiled | Algorithm::Cautious);
        if is_exact && restrictions.permit(&proposed) && self.is_safe(&proposed)? {
            return self.record(proposed);
        }
        if !is_exact && let Some(record) = self.try_record(&proposed, restrictions)? {
            return Ok(record);
        }

        let record = match self.nearest_safe(&proposed, restrictions)? {
            // These emit unchanged what their own checks accept. The other algorithms may not.
            Some(safe) if is_exact => Some(self.record(safe)?),
            Some(safe) => self.try_record(&safe, restrictions)?,
            None => None,
        };
        if let Some(record) = record {
            return Ok(Record { proposed, ..record });
        }
        // If the inputs broke an assumption, that is the error to give.
        self.clone().step(&proposed)?;
        let names = restrictions.iter().map(|(output, _)| spec.propositions()[output].name());
        Err(Error::invalid(format!(
            "step {}: no safe event keeps the restrictions on {}",
            self.steps + 1,
            crate::text::quoted_list(names)
        )))
    }

    fn is_safe(&self, event: &Event) -> Result<bool> {
        let mut checker = self.checker()?;
        checker.load(event);
        Ok(checker.accepts())
    }

    /// Takes the step only if what it emits keeps the restrictions.
    fn try_record(&mut self, proposed: &Event, restrictions: &Restrictions) -> Result<Option<Record>> {
        let mut trial = self.clone();
        let record = trial.record(proposed.clone())?;
        if !restrictions.permit(&record.emitted) {
            return Ok(None);
        }
        *self = trial;
        Ok(Some(record))
    }
}

/// Moves each real to its nearest permitted float, and each output that has no code to its cheapest permitted value.
/// None if one of them has no such value.
pub(super) fn settle_outside_the_search(spec: &Spec, proposed: &Event, restrictions: &Restrictions) -> Option<Event> {
    let mut event = proposed.clone();
    for (output, permitted) in restrictions.iter() {
        let (_, width) = spec.code_of(output);
        if width == 0 || matches!(permitted, Permitted::Reals(_)) {
            let cell = permitted.cheapest(&spec.propositions()[output], proposed.cell(output))?;
            spec.set_cell(&mut event, output, cell);
        }
    }
    Some(event)
}

/// For each output that may not take all of its codes.
pub(super) fn permitted_codes(spec: &Spec, restrictions: &Restrictions) -> Vec<PermittedCodes> {
    let mut all = Vec::new();
    for (output, permitted) in restrictions.iter() {
        let (address, width) = spec.code_of(output);
        let field = spec.encoding().field(output);
        if width == 0 {
            continue;
        }
        let mut codes: Vec<u32> = match (permitted, field) {
            (Permitted::Cells(cells), None) => cells.iter().map(|&cell| cell as u32).collect(),
            (Permitted::Cells(cells), Some(field)) => {
                let lowest = field.nearest(0, 0);
                cells.iter().map(|&cell| cell.wrapping_sub(lowest) as u32).collect()
            }
            (Permitted::Reals(floats), Some(field)) => {
                (0..=field.largest()).filter(|&class| in_class(*floats, field, class).nearest(0.0).is_some()).collect()
            }
            (Permitted::Reals(_), None) => unreachable!("a real with no field has no width"),
        };
        codes.sort_unstable();
        codes.dedup();
        if codes.len() as u64 <= u64::from(field.map_or(1, Field::largest)) {
            let runs = codes.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..=run[run.len() - 1]).collect();
            all.push(PermittedCodes { address, width, runs });
        }
    }
    all
}

/// The floats that are also in one class of a real.
fn in_class(floats: Floats, field: &Field, class: u32) -> Floats {
    let [low, high] = [f64::MIN, f64::MAX].map(|end| f64::from_bits(field.nearest(class, end.to_bits())));
    floats.within(low, high)
}
