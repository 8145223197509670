/* The C counterpart of the runtime crate, which is the reference: its `Stepper` for the registers, the shortest path
 * behind `Group::correct` for the cheapest correction, and its `mesh` module for verdicts, messages and joint registers.
 *
 * A mark `@ name` starts a part, which is copied only if the name occurs after it. That counts comments too, so a
 * comment must not name an earlier part that its own part does not call. `$name` stands for the user's prefix.
 * Within a part, the marks `@if`, `@else` and `@end` choose lines by what the searches need. */
#include "$name.h"

/* On an AVR, constants stay in flash only if they are asked to, and are then read by an instruction of their own. */
#if defined(__AVR__)
#define ROM __attribute__((__progmem__))
#else
#define ROM
#endif

/*@ READ_ROM */
#if defined(__AVR_HAVE_ELPM__)
/* A pointer has 16 bits, and a table may lie past 64 KiB of flash. So the linker supplies all 24 bits of its address,
 * and the highest eight go through RAMPZ (I/O register 0x3b), which is put back for the code around. */
static void from_flash(void *to, uint32_t from, uint8_t size) {
    for (uint8_t index = 0U; index < size; index++) {
        const uint32_t address = from + index;
        uint8_t saved;
        __asm__("in %1, 0x3b\n\tout 0x3b, %3\n\telpm\n\tout 0x3b, %1\n\tmov %0, r0"
                : "=r"(((uint8_t *)to)[index]), "=&r"(saved)
                : "z"((uint16_t)address), "r"((uint8_t)(address >> 16U)));
    }
}
#define READ_ROM(value, table, index) \
    { \
        uint32_t start; \
        __asm__("ldi %A0, lo8(%1)\n\tldi %B0, hi8(%1)\n\tldi %C0, hh8(%1)\n\tldi %D0, 0" : "=d"(start) : "i"(table)); \
        from_flash(&(value), start + ((uint32_t)(index) * sizeof(value)), (uint8_t)sizeof(value)); \
    }
#elif defined(__AVR__)
static void from_flash(void *to, const void *from, uint8_t size) {
    for (uint8_t index = 0U; index < size; index++) {
        __asm__("lpm %0, Z" : "=r"(((uint8_t *)to)[index]) : "z"((const uint8_t *)from + index));
    }
}
#define READ_ROM(value, table, index) from_flash(&(value), &(table)[(index)], (uint8_t)sizeof(value))
#else
#define READ_ROM(value, table, index) ((value) = (table)[(index)])
#endif

/*@ list_at */
static inline number list_at(number index) {
    $name_entry value;
    READ_ROM(value, LISTS, index);
    return value;
}

/*@ cost_at */
static $name_cost cost_at(number index) {
    $name_cost value;
    READ_ROM(value, COSTS, index);
    return value;
}

/*@ bound */
static double bound(number index) {
    double value;
    READ_ROM(value, BOUNDS, index);
    return value;
}

/*@ digit */
/* Logic is done on the digits 0 and 1, as branches on signals would be unpredictable. */
static inline uint8_t digit(const uint8_t *bits, number address) {
    return (uint8_t)((uint8_t)(bits[address >> 3U] >> (address & 7U)) & 1U);
}

/*@ bit */
static inline bool bit(const uint8_t *bits, number address) {
    return digit(bits, address) != 0U;
}

/*@ digit_of */
static inline uint8_t digit_of(bool value) {
    return value ? 1U : 0U;
}

/*@ when */
/* The number if the digit is 1, and else 0. */
static inline uint32_t when(uint8_t condition, uint32_t count) {
    return count & (0U - (uint32_t)condition);
}

/*@ put */
static inline void put(uint8_t *bits, number address, bool value) {
    const uint8_t mask = (uint8_t)(1U << (address & 7U));
    bits[address >> 3U] = (uint8_t)((bits[address >> 3U] & (uint8_t)~mask) | (value ? mask : 0U));
}

/*@ clear */
static void clear(uint8_t *bytes, number count) {
    /* A plain loop may be turned into a call of memset. */
    volatile uint8_t *const each = bytes;
    for (number index = 0U; index < count; index++) {
        each[index] = 0U;
    }
}

/*@ code_at */
static uint32_t code_at(const uint8_t *bits, number address, number width) {
    uint32_t code = 0U;
    for (number place = width; place > 0U; place--) {
        code = (code << 1U) | (bit(bits, (number)(address + place - 1U)) ? 1U : 0U);
    }
    return code;
}

/*@ put_code */
static void put_code(uint8_t *bits, number address, number width, uint32_t code) {
    for (number place = 0U; place < width; place++) {
        put(bits, (number)(address + place), ((code >> place) & 1U) != 0U);
    }
}

/*@ counter */
/* A register has up to four bytes, lowest first. */
static inline uint32_t counter(const uint8_t *bytes, uint8_t size) {
    uint32_t count = 0U;
    for (uint8_t index = size; index > 0U; index--) {
        count = (count << 8U) | bytes[index - 1U];
    }
    return count;
}

/*@ set_counter */
static inline void set_counter(uint8_t *bytes, uint8_t size, uint32_t count) {
    uint32_t rest = count;
    for (uint8_t index = 0U; index < size; index++) {
        bytes[index] = (uint8_t)rest;
        rest >>= 8U;
    }
}

/*@ count_from_oldest */
/* The steps since the first `start` while `hold` has lasted, up to the limit. */
static inline void count_from_oldest(uint8_t *bytes, uint8_t size, uint8_t hold, uint8_t start, uint32_t limit) {
    const uint32_t count = when(hold, counter(bytes, size));
    const uint8_t counts = (uint8_t)((uint8_t)(digit_of(count != 0U) | start) & digit_of(count < limit));
    set_counter(bytes, size, count + counts);
}

/*@ count_from_newest */
/* The steps since the last `start` while `hold` has lasted; 0 after the limit. */
static inline void count_from_newest(uint8_t *bytes, uint8_t size, uint8_t hold, uint8_t start, uint32_t limit) {
    const uint32_t count = counter(bytes, size);
    const uint8_t counts = (uint8_t)((uint8_t)(hold & (uint8_t)(start ^ 1U)) & digit_of((count - 1U) < (limit - 1U)));
    set_counter(bytes, size, when(counts, count + 1U) + start);
}

/*@ count_down */
static inline void count_down(uint8_t *bytes, uint8_t size, uint8_t hold, uint8_t start, uint32_t limit) {
    const uint32_t count = counter(bytes, size);
    const uint8_t counts = (uint8_t)((uint8_t)(hold & (uint8_t)(start ^ 1U)) & digit_of(count != 0U));
    set_counter(bytes, size, when(counts, count - 1U) + when(start, limit));
}

/*@ count_round */
static inline void count_round(uint8_t *bytes, uint8_t size, uint32_t period) {
    const uint32_t next = counter(bytes, size) + 1U;
    set_counter(bytes, size, (next < period) ? next : 0U);
}

/*@ shift */
/* Bit 0 is the newest. */
static inline void shift(uint8_t *bytes, number size, uint8_t newest) {
    uint8_t carry = newest;
    for (number index = 0U; index < size; index++) {
        const uint8_t old = bytes[index];
        bytes[index] = (uint8_t)((uint8_t)(old << 1U) | carry);
        carry = (uint8_t)(old >> 7U);
    }
}

/*@ step_ring */
/* The head has the output in bit 0, and above that the position of the oldest of the `length` bits that follow it. */
static inline void step_ring(uint8_t *head, uint8_t size, uint32_t length, uint8_t newest) {
    const uint32_t position = counter(head, size) >> 1U;
    const uint32_t next = ((position + 1U) < length) ? (position + 1U) : 0U;
    set_counter(head, size, (next << 1U) | digit(&head[size], (number)position));
    put(&head[size], (number)position, newest != 0U);
}

/*@ run_machine */
/* An even target is twice a state. An odd one is a branch: an input, and the targets for false and for true. */
static void run_machine(uint8_t *bytes, uint8_t size, number first, const uint8_t *inputs, number count) {
    number target = list_at((number)(first + counter(bytes, size)));
    for (number tested = 0U; (tested < count) && ((target & 1U) != 0U); tested++) {
        const number branch = (number)(target >> 1U);
        target = list_at((number)(branch + 1U + inputs[list_at(branch)]));
    }
    set_counter(bytes, size, (uint32_t)target >> 1U);
}

/*@ ordinal */
/* Reals are in the order of these integers. Comparing them is exact even where the processor takes subnormal
 * numbers for zero, as it does once anything is linked with -ffast-math. The least real above 0 is subnormal. */
static int64_t ordinal(double value) {
    union {
        double real;
        int64_t bits;
    } both;
    both.real = value;
    return (both.bits < 0) ? (INT64_MIN - both.bits) : both.bits;
}

/*@ class_of */
static uint32_t class_of(number first, number cuts, double value) {
    uint32_t found = 0U;
    for (number cut = 0U; cut < cuts; cut++) {
        found += (ordinal(bound((number)(2U * (first + cut)))) <= ordinal(value)) ? 1U : 0U;
    }
    return found;
}

/*@ nearest */
/* The number of a class that is nearest to `value`. */
static double nearest(number first, number cuts, uint32_t code, double value) {
    const number above = (number)(2U * (first + code));
    double result = value;
    if ((code < cuts) && (ordinal(value) >= ordinal(bound(above)))) {
        result = bound((number)(above + 1U));
    }
    if ((code > 0U) && (ordinal(value) < ordinal(bound((number)(above - 2U))))) {
        result = bound((number)(above - 2U));
    }
    return result;
}

/*@ magnitude */
static double magnitude(double value) {
    return (value <= 0.0) ? (0.0 - value) : value;
}

/*@ has_no_value */
/* Whether it is NaN. The functions below pass that on, so that it reaches the result of its comparison. */
static bool has_no_value(double value) {
    return !(magnitude(value) >= 0.0);
}

/*@ truth_of */
static double truth_of(double a, double b, bool holds) {
    const double truth = holds ? 1.0 : 0.0;
    return (has_no_value(a) || has_no_value(b)) ? (a + b) : truth;
}

/*@ lesser */
static double lesser(double a, double b) {
    return ((b < a) || has_no_value(b)) ? b : a;
}

/*@ either */
static double either(double condition, double then, double otherwise) {
    const double chosen = (condition != 0.0) ? then : otherwise;
    return has_no_value(condition) ? condition : chosen;
}

/*@ rounded_down */
static double rounded_down(double value) {
    double result = value;
    if ((magnitude(value) < 0x1p52) && (value != 0.0)) {
        result = (double)(int64_t)value;
        result -= (result > value) ? 1.0 : 0.0;
    }
    return result;
}

/*@ modulo */
/* By long division, each subtraction of which is exact. The result has the divisor's sign. */
static double modulo(double value, double divisor) {
    /* A divisor of 0 or NaN gives NaN. */
    double rest = (magnitude(divisor) > 0.0) ? magnitude(value) : (divisor / divisor);
    double part = magnitude(divisor);
    for (uint16_t round = 0U; (round < 2100U) && (part <= (rest / 2.0)); round++) {
        part *= 2.0;
    }
    for (uint16_t round = 0U; (round < 2100U) && (part >= magnitude(divisor)); round++) {
        rest -= (rest >= part) ? part : 0.0;
        part /= 2.0;
    }
    rest = (value < 0.0) ? -rest : rest;
    return ((rest != 0.0) && ((rest < 0.0) != (divisor < 0.0))) ? (rest + divisor) : rest;
}

/*@ recall */
static double recall($name_memory *memory, double now) {
    memory->now = now;
    return memory->has_begun ? memory->before : now;
}

/*@ remember */
static void remember($name_memory *memory, number count) {
    for (number index = 0U; index < count; index++) {
        memory[index].before = memory[index].now;
        memory[index].has_begun = true;
    }
}

/*@ forget */
static void forget($name_memory *memory, number count) {
    for (number index = 0U; index < count; index++) {
        memory[index].has_begun = false;
    }
}

/*@ of_node */
#define NODE_FALSE 0U
#define NODE_TRUE 1U
#define NODE_ADDRESS 0U
#define NODE_LOW 1U
#define NODE_HIGH 2U
#define NODE_TAG 3U

static inline number of_node(number node, number part) {
    $name_entry value;
    READ_ROM(value, NODES, (number)((4U * (node - 2U)) + part));
    return value;
}

/*@ walk */
/* Follows an event to "false" or "true". The parties in `planning`, from bit 1 on, read their outputs in `planned`. */
static inline number walk(const uint8_t *wanted, const uint8_t *planned, number root, uint16_t planning) {
    number at = root;
    for (number level = 0U; (level < LEVELS) && (at > NODE_TRUE); level++) {
        const bool is_planned = (planning != 0U) && (((uint16_t)(planning >> of_node(at, NODE_TAG)) & 1U) != 0U);
        at = of_node(at, (number)(NODE_LOW + (number)digit(is_planned ? planned : wanted, of_node(at, NODE_ADDRESS))));
    }
    return at;
}

/*@ of_layer */
#define LAYER_KIND 0U /* 0 for a bit of an integer, 1 for a Boolean or an enum, or 2 more than a real's first cut */
#define LAYER_ADDRESS 1U
#define LAYER_RANK 2U /* of its highest bit */
#define LAYER_OUTPUT 3U /* in declaration order */
#define LAYER_COSTS 4U
#define LAYER_WIDTH 5U /* for a bit of an integer, which it is */
#define LAYER_LARGEST 6U /* for a bit of an integer, where in `signs` its sign is */

static inline number of_layer(number layer, number part) {
    $name_entry value;
    READ_ROM(value, LAYERS, (number)((7U * layer) + part));
    return value;
}

/*@ is_no_further */
/* Whether `value - below` is at most `above - value`, exactly. */
static bool is_no_further(double below, double value, double above) {
    const volatile double down = value - below;
    const volatile double up = above - value;
    const volatile double taken_down = value - down;
    const volatile double taken_up = above - up;
    const volatile double lost_down = (value - (down + taken_down)) + (taken_down - below);
    const volatile double lost_up = (above - (up + taken_up)) + (taken_up - value);
    return (down < up) || ((down == up) && (lost_down <= lost_up));
}

/*@ option */
/* The codes of an output, in the order of the tie-break: the proposed one is option 0. */
static uint32_t option(const $name_search *search, number layer, uint32_t proposed, uint32_t index) {
/*@if real outputs */
    uint32_t code = (index <= proposed) ? (index - 1U) : index;
    if (of_layer(layer, LAYER_KIND) >= 2U) {
        const number first = (number)(of_layer(layer, LAYER_KIND) - 2U);
        const number cuts = of_layer(layer, LAYER_LARGEST);
        const double value = search->reals[of_layer(layer, LAYER_OUTPUT)];
        uint32_t down = proposed;
        uint32_t up = proposed;
        for (uint32_t passed = 0U; passed < index; passed++) {
            const bool goes_down = (up >= cuts)
                || ((down > 0U) && is_no_further(nearest(first, cuts, down - 1U, value), value, nearest(first, cuts, up + 1U, value)));
            down -= goes_down ? 1U : 0U;
            up += goes_down ? 0U : 1U;
            code = goes_down ? down : up;
        }
    }
    return (index == 0U) ? proposed : code;
/*@else */
    const uint32_t other = (index <= proposed) ? (index - 1U) : index;
    (void)search;
    (void)layer;
    return (index == 0U) ? proposed : other;
/*@end */
}

/*@ correct */
/* The cheapest correction is a shortest path through the diagram, found layer by layer. A layer decides one output, or one
 * binary place of an integer. A label is the best path so far to a node: the cheapest, and of those the one with the lowest
 * ties, compared in declaration order. Keeping only the best is sound, as the same later choices do not change that order.
 *
 * An integer is decided from its highest place down. Its first change settles whether it ends below or above the proposal,
 * and that sign says whether each later change adds to the distance or takes from it. So a node has a label for each
 * combination of the signs of the unfinished integers. An integer's tie is twice its distance, plus one if it went up. */
#define BELOW 1U
#define ABOVE 2U

typedef struct {
/*@if varying costs or order */
    const $name_search *search;
/*@end */
    $name_label *labels;
    number count;
} frontier;

typedef struct {
    number node;
    number output;
    $name_cost cost;
    $name_signs signs;
    $name_tie tie;
} move;

/* Follows the fixed bits to the next choice. */
static number settle(const uint8_t *bits, number start) {
    number at = start;
    for (number level = 0U; (level < LEVELS) && (at > NODE_TRUE) && (of_node(at, NODE_TAG) == 0U); level++) {
        at = of_node(at, (number)(NODE_LOW + (number)digit(bits, of_node(at, NODE_ADDRESS))));
    }
    return at;
}

/* Sets the output of this rank, and goes on to the next choice. */
static number follow(const uint8_t *bits, number at, number rank, bool value) {
    const bool is_tested = (at > NODE_TRUE) && (of_node(at, NODE_TAG) == rank);
    return is_tested ? settle(bits, of_node(at, value ? NODE_HIGH : NODE_LOW)) : at;
}

/* Whether a label, extended by a move, is better than the one that holds its place. */
/*@if varying order */
static bool beats(const $name_entry *order, const $name_label *from, const move *onward, const $name_label *holder) {
/*@else */
static bool beats(const $name_label *from, const move *onward, const $name_label *holder) {
/*@end */
    bool is_equal = onward->cost == holder->cost;
    bool is_less = onward->cost < holder->cost;
/*@if varying order */
    for (number place = 0U; (place < OUTPUTS) && is_equal; place++) {
        const number output = order[place];
/*@else */
    for (number output = 0U; (output < OUTPUTS) && is_equal; output++) {
/*@end */
        const $name_tie tie = (output == onward->output) ? onward->tie : from->ties[output];
        is_equal = tie == holder->ties[output];
        is_less = tie < holder->ties[output];
    }
    return is_less;
}

/* Adds a label, extended by a move, to the next frontier, unless a better one is there. */
static void offer(frontier *next, const $name_label *from, const move *onward) {
    number index = 0U;
    while ((index < next->count) && ((next->labels[index].node != onward->node) || (next->labels[index].signs != onward->signs))) {
        index++;
    }
/*@if varying order */
    if ((onward->node != NODE_FALSE) && ((index == next->count) || beats(next->search->order, from, onward, &next->labels[index]))) {
/*@else */
    if ((onward->node != NODE_FALSE) && ((index == next->count) || beats(from, onward, &next->labels[index]))) {
/*@end */
        $name_label *const label = &next->labels[index];
        for (number output = 0U; output < OUTPUTS; output++) {
            label->ties[output] = (output == onward->output) ? onward->tie : from->ties[output];
        }
        label->node = ($name_entry)onward->node;
        label->cost = onward->cost;
        label->signs = onward->signs;
        next->count = (index == next->count) ? (number)(index + 1U) : next->count;
    }
}

/* Tries both values of one place of an integer. */
static void decide_place(const uint8_t *bits, number layer, const $name_label *from, frontier *next) {
    const bool proposed = bit(bits, of_layer(layer, LAYER_ADDRESS));
    const bool is_last = of_layer(layer, LAYER_WIDTH) == 0U;
    const number slot = of_layer(layer, LAYER_LARGEST);
    const uint32_t others = (uint32_t)from->signs & ~((uint32_t)3U << slot);
    const uint32_t before = ((uint32_t)from->signs >> slot) & 3U;
    const uint32_t direction = proposed ? (uint32_t)BELOW : (uint32_t)ABOVE;
    const uint32_t sign = (before == 0U) ? direction : before;
/*@if varying costs */
    const $name_cost cost = ($name_cost)(next->search->factors[of_layer(layer, LAYER_OUTPUT)] * cost_at(of_layer(layer, LAYER_COSTS)));
/*@else */
    const $name_cost cost = cost_at(of_layer(layer, LAYER_COSTS));
/*@end */
    const $name_tie weight = ($name_tie)cost_at((number)(of_layer(layer, LAYER_COSTS) + 1U));
    move onward;
    onward.output = of_layer(layer, LAYER_OUTPUT);
    onward.node = follow(bits, from->node, of_layer(layer, LAYER_RANK), proposed);
    onward.signs = is_last ? ($name_signs)others : from->signs;
    onward.cost = from->cost;
    onward.tie = from->ties[onward.output];
    offer(next, from, &onward);

    onward.node = follow(bits, from->node, of_layer(layer, LAYER_RANK), !proposed);
    onward.signs = ($name_signs)(is_last ? others : (others | (sign << slot)));
    onward.cost = ($name_cost)((sign == direction) ? (onward.cost + cost) : (onward.cost - cost));
    onward.tie = ($name_tie)((sign == direction) ? (onward.tie + weight) : (onward.tie - weight));
    onward.tie = ($name_tie)(onward.tie | ((sign == ABOVE) ? 1U : 0U));
    offer(next, from, &onward);
}

/* Tries each value of a Boolean, an enum or a real. One that the node does not test keeps its proposed value. */
static void decide_value(const $name_search *search, const uint8_t *bits, number layer, const $name_label *from, frontier *next) {
    const number width = of_layer(layer, LAYER_WIDTH);
    const number rank = of_layer(layer, LAYER_RANK);
    const uint32_t proposed = code_at(bits, of_layer(layer, LAYER_ADDRESS), width);
    const bool is_tested = (from->node > NODE_TRUE) && (of_node(from->node, NODE_TAG) < (number)(rank + width));
    const uint32_t last = is_tested ? of_layer(layer, LAYER_LARGEST) : 0U;
    move onward;
    onward.output = of_layer(layer, LAYER_OUTPUT);
    onward.signs = from->signs;
    for (uint32_t index = 0U; index <= last; index++) {
        const uint32_t code = option(search, layer, proposed, index);
        onward.node = from->node;
        for (number place = 0U; place < width; place++) {
            const number lower = (number)(width - 1U - place);
            onward.node = follow(bits, onward.node, (number)(rank + place), ((code >> lower) & 1U) != 0U);
        }
/*@if varying costs */
        const $name_cost cost = ($name_cost)(search->factors[onward.output] * cost_at((number)(of_layer(layer, LAYER_COSTS) + code)));
        onward.cost = ($name_cost)(from->cost + ((index == 0U) ? 0U : cost));
/*@else */
        onward.cost = ($name_cost)(from->cost + ((index == 0U) ? 0U : cost_at((number)(of_layer(layer, LAYER_COSTS) + code))));
/*@end */
        onward.tie = ($name_tie)index;
        offer(next, from, &onward);
    }
}

/* The ties of the best label say what each output becomes. An integer is set at the layer of its highest bit. */
static void apply(const $name_search *search, uint8_t *bits, number first, number end, $name_label *best) {
    for (number layer = first; layer < end; layer++) {
        const $name_tie tie = best->ties[of_layer(layer, LAYER_OUTPUT)];
        const bool is_integer = of_layer(layer, LAYER_KIND) == 0U;
        const number width = (number)(of_layer(layer, LAYER_WIDTH) + (is_integer ? 1U : 0U));
        const number address = (number)(of_layer(layer, LAYER_ADDRESS) - (is_integer ? (width - 1U) : 0U));
        if (tie != 0U) {
            const uint32_t proposed = code_at(bits, address, width);
            const $name_tie half = ($name_tie)(tie >> 1U);
            const uint32_t distance = (uint32_t)half;
            const uint32_t moved = ((tie & 1U) != 0U) ? (proposed + distance) : (proposed - distance);
            put_code(bits, address, width, is_integer ? moved : option(search, layer, proposed, (uint32_t)tie));
            best->ties[of_layer(layer, LAYER_OUTPUT)] = 0U;
        }
    }
}

/* False if no event is safe. */
static bool correct($name_search *search, uint8_t *bits, number root, number first, number end) {
    frontier next;
/*@if varying costs or order */
    next.search = search;
/*@end */
    next.labels = search->labels[0];
    clear((uint8_t *)next.labels, (number)sizeof($name_label));
    next.labels[0].node = ($name_entry)settle(bits, root);
    next.count = (next.labels[0].node != NODE_FALSE) ? (number)1U : (number)0U;
    for (number layer = first; layer < end; layer++) {
        const $name_label *const labels = next.labels;
        const number count = next.count;
        next.labels = (labels == search->labels[0]) ? search->labels[1] : search->labels[0];
        next.count = 0U;
        for (number index = 0U; index < count; index++) {
            if (of_layer(layer, LAYER_KIND) == 0U) {
                decide_place(bits, layer, &labels[index], &next);
            } else {
                decide_value(search, bits, layer, &labels[index], &next);
            }
        }
    }
    if (next.count != 0U) {
        apply(search, bits, first, end, next.labels);
    }
    return next.count != 0U;
}

/*@ as_declared */
static void as_declared($name_entry *order, number count) {
    for (number place = 0U; place < count; place++) {
        order[place] = ($name_entry)place;
    }
}

/*@ take_turns */
/* Rotates the `count` items from `start` on, which are those of one family. A list has each one's member. The items of
 * the members before `first_member` go to the end. */
static void take_turns($name_entry *order, number start, number count, number list, uint32_t first_member) {
    number item = 0U;
    while ((item < count) && (list_at((number)(list + item)) < first_member)) {
        item++;
    }
    for (number place = 0U; place < count; place++) {
        item = (item < count) ? item : (number)0U;
        order[start + place] = ($name_entry)(start + item);
        item++;
    }
}

/*@ verdict */
typedef enum { KEEPS, YIELDS, BROKEN } verdict;

/*@ differ */
static bool differ(const uint8_t *wanted, const uint8_t *planned, number first, number count) {
    bool is_different = false;
    for (number index = 0U; index < count; index++) {
        const number address = list_at((number)(first + index));
        is_different = (bit(wanted, address) != bit(planned, address)) || is_different;
    }
    return is_different;
}

/*@ is_keeper */
/* Whether the party `own` may keep its wanted values. Those `parties` that depart from their plans join the keepers in
 * declaration order, each if the rule stays backed whichever keepers emit what they want. Only the sets that include the
 * newest need to be tried, as the others were before. */
static bool is_keeper(const uint8_t *wanted, const uint8_t *planned, number root, uint16_t parties, uint8_t own) {
    uint16_t keepers = 0U;
    bool is_robust = false;
    for (uint8_t party = 0U; party <= own; party++) {
        const uint16_t newest = (uint16_t)((uint16_t)1U << party);
        is_robust = (parties & newest) != 0U;
        for (uint16_t others = 0U; (others < newest) && is_robust; others++) {
            const uint16_t planning = (uint16_t)((uint16_t)~(others | newest) << 1U);
            is_robust = ((others | keepers) != keepers) || (walk(wanted, planned, root, planning) != NODE_FALSE);
        }
        keepers |= is_robust ? newest : 0U;
    }
    return is_robust;
}

/*@ is_keeper_in_order */
/* Whether the party `own` may keep its wanted values. Those `parties` that depart from their plans join the keepers in
 * the given order, each if the rule stays backed whichever keepers emit what they want beside it. */
static bool is_keeper_in_order(const uint8_t *wanted, const uint8_t *planned, number root, uint16_t parties, uint8_t own, const $name_entry *order, uint8_t count) {
    uint16_t keepers = 0U;
    bool is_robust = false;
    bool is_decided = false;
    for (uint8_t place = 0U; (place < count) && !is_decided; place++) {
        const uint16_t newest = (uint16_t)((uint16_t)1U << order[place]);
        is_robust = (parties & newest) != 0U;
        for (uint16_t others = 0U; (others <= keepers) && is_robust; others++) {
            const uint16_t planning = (uint16_t)((uint16_t)~(others | newest) << 1U);
            is_robust = ((others | keepers) != keepers) || (walk(wanted, planned, root, planning) != NODE_FALSE);
        }
        keepers |= is_robust ? newest : 0U;
        is_decided = order[place] == own;
    }
    return is_robust;
}

/*@ checksum */
/* CRC-32 of the link, the direction, the step and the body, so that a message that strays counts as damaged. */
static uint32_t digest(uint32_t state, uint32_t value, uint8_t bits) {
    uint32_t result = state ^ value;
    for (uint8_t round = 0U; round < bits; round++) {
        result = (result >> 1U) ^ (((result & 1U) != 0U) ? (uint32_t)0xEDB88320UL : 0U);
    }
    return result;
}

static uint32_t checksum(const uint8_t *body, number size, uint32_t link, bool goes_up, uint64_t step) {
    uint32_t state = digest(digest(digest(0xFFFFFFFFUL, link, 32U), goes_up ? 1U : 0U, 8U), (uint32_t)step, 32U);
    for (number index = 0U; index < size; index++) {
        state = digest(state, body[index], 8U);
    }
    return ~state;
}

/*@ write_start */
/* The protocol's version, and the step, seven bits at a time. Returns the length. */
static uint8_t write_start(uint8_t *bytes, uint64_t step) {
    uint64_t rest = step;
    uint8_t length = 1U;
    bytes[0] = 1U;
    for (; (length < 10U) && (rest > 127U); length++) {
        bytes[length] = (uint8_t)(rest | 128U);
        rest >>= 7U;
    }
    bytes[length] = (uint8_t)rest;
    return (uint8_t)(length + 1U);
}

/*@ writer */
typedef struct {
    uint8_t *body;
    number written;
    uint8_t start;
} writer;

static void begin_message(writer *message, uint8_t *bytes, uint64_t step, number size) {
    message->start = write_start(bytes, step);
    message->body = &bytes[message->start];
    message->written = 0U;
    clear(message->body, size);
}

static void write_bits(writer *message, const uint8_t *bits, number first, number count) {
    for (number index = 0U; index < count; index++) {
        put(message->body, message->written, bit(bits, list_at((number)(first + index))));
        message->written++;
    }
}

static size_t seal(writer *message, number size, uint32_t link, bool goes_up, uint64_t step) {
    set_counter(&message->body[size], 4U, checksum(message->body, size, link, goes_up, step));
    return (size_t)message->start + size + 4U;
}

/*@ reader */
typedef struct {
    const uint8_t *body;
    number passed;
} reader;

static bool open_message(reader *message, const uint8_t *bytes, size_t length, number size, uint32_t link, bool goes_up, uint64_t step) {
    uint8_t expected[11];
    const uint8_t start = write_start(expected, step);
    bool is_intact = length == ((size_t)start + size + 4U);
    for (uint8_t index = 0U; (index < start) && is_intact; index++) {
        is_intact = bytes[index] == expected[index];
    }
    message->body = is_intact ? &bytes[start] : bytes;
    message->passed = 0U;
    return is_intact && (counter(&message->body[size], 4U) == checksum(message->body, size, link, goes_up, step));
}

static void read_bits(reader *message, uint8_t *bits, number first, number count) {
    for (number index = 0U; index < count; index++) {
        put(bits, list_at((number)(first + index)), bit(message->body, message->passed));
        message->passed++;
    }
}

/*@ has_gap */
/* Joint registers read several parties, so they are stepped late, once each party's inputs to them are known. A message has
 * those of a window of recent steps, the latest first. `sent` has the step of each party's last message. The estimate is
 * of the state before the step `at`, and is certain if `uncertain` is 0. */
static void write_run(writer *message, const uint8_t *bits, number first, number count) {
    for (number index = 0U; index < count; index++) {
        put(message->body, message->written, bit(bits, (number)(first + index)));
        message->written++;
    }
}

static void read_run(reader *message, uint8_t *bits, number first, number count) {
    for (number index = 0U; index < count; index++) {
        put(bits, (number)(first + index), bit(message->body, message->passed));
        message->passed++;
    }
}

static void record_inputs(uint8_t *history, number start, number window, const uint8_t *bits, number first, number count) {
    for (number input = 0U; input < count; input++) {
        const number latest = (number)(start + (input * window));
        for (number age = (number)(window - 1U); age > 0U; age--) {
            put(history, (number)(latest + age), bit(history, (number)(latest + age - 1U)));
        }
        put(history, latest, bit(bits, list_at((number)(first + input))));
    }
}

static void put_inputs(const uint8_t *history, number start, number window, uint8_t *bits, number first, number count, number age) {
    for (number input = 0U; input < count; input++) {
        put(bits, list_at((number)(first + input)), bit(history, (number)(start + (input * window) + age)));
    }
}

static void start_estimator($name_estimator *estimator, uint64_t *sent, uint8_t parties) {
    estimator->at = 1U;
    estimator->uncertain = 0U;
    for (uint8_t party = 0U; party < parties; party++) {
        sent[party] = 1U;
    }
}

static bool can_replay(const $name_estimator *estimator, const uint64_t *sent, uint8_t parties) {
    bool is_known = true;
    for (uint8_t party = 0U; party < parties; party++) {
        is_known = is_known && (estimator->at < sent[party]);
    }
    return is_known;
}

/* Skips the steps that have left a window, and says whether there were any. */
static bool has_gap($name_estimator *estimator, const uint64_t *sent, uint8_t parties, uint8_t window) {
    const uint64_t before = estimator->at;
    for (uint8_t party = 0U; party < parties; party++) {
        estimator->at = (sent[party] > (estimator->at + window)) ? (sent[party] - window) : estimator->at;
    }
    return estimator->at != before;
}

/*@ consider_all */
/* After a gap it may be in any of so many states. With 0 there are too many to follow. */
static void consider_all($name_estimator *estimator, uint8_t states) {
    estimator->uncertain = 1U;
    for (uint8_t state = 0U; state < 64U; state++) {
        put(estimator->among, state, state < states);
    }
}

/*@ narrow */
/* Takes the states that are still possible. If just one is, the state is known. */
static void narrow($name_estimator *estimator, const uint8_t *states) {
    uint8_t count = 0U;
    for (uint8_t state = 0U; state < 64U; state++) {
        put(estimator->among, state, bit(states, state));
        count = (uint8_t)(count + (bit(states, state) ? 1U : 0U));
    }
    estimator->uncertain = (count == 1U) ? (uint32_t)0U : (uint32_t)1U;
}
