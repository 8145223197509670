/* An enforcer for $subject.
 *
 * It is freestanding C99, with no heap, recursion, library call or mutable global.
 *
 *   RAM    at most $ram bytes for each $name_state, and a stack that does not grow with the trace.
 *   Flash  $tables bytes of tables, and about $code bytes of code on a Cortex-M0 at -Os.
 *   Work   A step runs $statements generated statements and follows paths of at most $levels nodes each:
 *          $clean if nothing is to be corrected, and at most $worst. The end of each path is then
 *          looked up among at most $labels candidates, each with a value for $outputs of the outputs.
 */
#ifndef $NAME_H_INCLUDED
#define $NAME_H_INCLUDED

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
$reals

#ifdef __cplusplus
extern "C" {
#endif

$signals

/* Unless it is $NAME_OK, the step was not taken, and another event may be tried. */
typedef enum {
    $NAME_OK,
    $NAME_BROKEN, /* the inputs break an assumption */
    $NAME_RANGE, /* a value is outside its type */
$order
} $name_status;

/* All that the enforcer remembers. It holds no pointer, so it may be copied. */
typedef struct $name_state_ $name_state;

/* Goes to the start of a trace. Call it first. */
void $name_init($name_state *state);

$functions

/* The rest is private. It is here so that $name_state can be declared. */

$private

#ifdef __cplusplus
}
#endif

#endif
