//! What a shield's environment allows, as the library's restrictions.

use denforce::{Precision, Restrictions};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::exception;
use crate::spec::Spec;

/// `only` has the values that some outputs may take. `bounds` has, for some real or stepped outputs, the lowest and the
/// highest value and the bits of the floats. Both are by name.
pub fn restrictions(spec: &Spec, only: &Bound<'_, PyDict>, bounds: &Bound<'_, PyDict>) -> PyResult<Restrictions> {
    let mut restrictions = Restrictions::new(&spec.inner);
    for (name, bounds) in bounds {
        let (low, high, bits): (f64, f64, u32) = bounds.extract()?;
        let precision = match bits {
            16 => Precision::Half,
            32 => Precision::Single,
            _ => Precision::Double,
        };
        restrictions.between(spec.index(&name)?, low, high, precision).map_err(exception)?;
    }
    for (name, given) in only {
        let output = spec.index(&name)?;
        let mut values = Vec::new();
        for value in given.try_iter()? {
            values.push(spec.value_of(output, &value?)?);
        }
        restrictions.only(output, values).map_err(exception)?;
    }
    Ok(restrictions)
}
