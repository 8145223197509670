//! What the public functions of all generated enforcers have in common.

use super::cells::Cells;
use super::code::Body;

pub(super) const INIT: &str = "void $name_init($name_state *state)";
pub(super) const STEP: &str =
    "$name_status $name_step($name_state *state, const $name_signals *proposed, $name_signals *emitted)";

/// The body of a function that runs `inner` if all values of `proposed` are in their types, and returns `status`.
/// `inner` may set that.
pub(super) fn if_in_range(signals: &Cells, inner: Body) -> Body {
    let conditions = signals.in_range("proposed");
    let mut body = Body::default();
    body.add("$name_status status = $NAME_OK;");
    for condition in &conditions {
        body.add(format!("status = ({condition}) ? status : $NAME_RANGE;"));
    }
    body.add(if conditions.is_empty() { "{" } else { "if (status == $NAME_OK) {" });
    body.append(inner);
    body.add("}");
    body.add("return status;");
    body
}
