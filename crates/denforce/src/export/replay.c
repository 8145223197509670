/* Reads a trace as `denforce run --to csv` writes it, from the file that is named or from standard input, and
 * prints the corrected one. A single node of a mesh runs as if no neighbour were heard.
 * The exit status is 0, or 1 if the inputs break an assumption, or 2 for a bad trace. */
#include "$name.h"

#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const char *name;
    bool is_needed;
    bool is_input;
    bool is_real;
    int64_t low;
    int64_t high;
    int64_t step; /* 0 unless the type is stepped, and then its numbers are in units */
    int64_t scale; /* the units that make 1 */
    int64_t absent;
    const char *const *values;
} column;

typedef struct {
    int64_t whole;
    double real;
    bool is_rounded; /* a stepped cell spells `real`, which is off its steps or has too many places */
} value;

$lists
static const column COLUMNS[] = {
$columns
};
#define SIGNALS (sizeof COLUMNS / sizeof COLUMNS[0])
#define NOWHERE ((size_t)-1)

static $name_status enforce($name_state *state, value *values) {
    static $name_signals signals;
    $name_status status;
$put
    status = $step;
$get
    return status;
}

/* The cells of one row as they were written, each ended by a zero. */
static char *text;
static size_t length;
static size_t cells;
static unsigned long row;

static void fail(int status, const char *what, const char *name) {
    fprintf(stderr, "error: row %lu: %s%s\n", row, what, name);
    exit(status);
}

static void append(int byte) {
    static size_t room;
    if (length == room) {
        room = 2U * room + 256U;
        text = realloc(text, room);
    }
    if (text == NULL) {
        fail(3, "out of memory", "");
    }
    text[length++] = (char)byte;
}

static bool read_row(FILE *file) {
    bool is_quoted = false;
    int byte;
    length = 0U;
    cells = 1U;
    while ((byte = getc(file)) != EOF && (is_quoted || byte != '\n' || length == 0U)) {
        is_quoted = is_quoted != (byte == '"');
        if (byte == 0) {
            fail(2, "it has a zero byte", "");
        } else if (!is_quoted && byte == ',') {
            append(0);
            cells++;
        } else if (is_quoted || (byte != '\r' && byte != '\n')) {
            append(byte);
        }
    }
    if (is_quoted || ferror(file)) {
        fail(2, "a quote is never closed, or the trace cannot be read", "");
    }
    append(0);
    return length > 1U;
}

static bool spells(const char *cell, const char *name) {
    if (*cell != '"') {
        return strcmp(cell, name) == 0;
    }
    for (cell++; *name != '\0' && *cell == *name; name++) {
        cell += (cell[0] == '"' && cell[1] == '"') ? 2 : 1;
    }
    return *name == '\0' && strcmp(cell, "\"") == 0;
}

/* The units of the nearest value, or of two the larger. As in denforce, the float that a cell spells is compared with that
 * of the midpoint, and a ten-thousandth of a step beyond an end is still that end. False if it is further out. */
static bool round_to_step(const column *signal, double number, int64_t *units) {
    const double scale = (double)signal->scale;
    const double noise = 1e-4 * (double)signal->step / scale;
    if (!(number >= (double)signal->low / scale - noise && number <= (double)signal->high / scale + noise)) {
        return false;
    }
    *units = signal->low + signal->step * (int64_t)((number * scale - (double)signal->low) / (double)signal->step);
    const volatile double midpoint = (double)(2 * *units + signal->step) / (2.0 * scale);
    if (number >= midpoint && *units < signal->high) {
        *units += signal->step;
    }
    return true;
}

static bool has_more_places(const char *cell, int64_t scale) {
    const char *point = strchr(cell, '.');
    size_t places = 0U;
    for (int64_t rest = scale; rest > 1; rest /= 10) {
        places++;
    }
    return point != NULL && strlen(point + 1) > places;
}

static value parse(const column *signal, const char *cell) {
    value result = {0, 0.0, false};
    char *end = NULL;
    bool is_valid;
    errno = 0;
    if (signal->values != NULL) {
        while (result.whole <= signal->high && !spells(cell, signal->values[result.whole])) {
            result.whole++;
        }
        is_valid = result.whole <= signal->high;
    } else if (signal->is_real) {
        result.real = strtod(cell, &end);
        is_valid = (result.real >= -DBL_MAX && result.real <= DBL_MAX) || (signal->is_input && !isnan(result.real));
    } else if (signal->step != 0) {
        result.real = strtod(cell, &end);
        is_valid = round_to_step(signal, result.real, &result.whole);
        const volatile double nearest = (double)result.whole / (double)signal->scale;
        result.is_rounded = result.real != nearest || has_more_places(cell, signal->scale);
    } else {
        result.whole = strtoll(cell, &end, 10);
        is_valid = errno == 0 && result.whole >= signal->low && result.whole <= signal->high;
    }
    if (!is_valid || (end != NULL && (end == cell || *end != '\0'))) {
        fail(2, "the value is not of the type of ", signal->name);
    }
    return result;
}

/* The fewest digits that read back as the same number, as denforce writes them. */
static void print_real(double number) {
    char digits[40];
    int decimals = 0;
    long exponent;
    if (isinf(number)) {
        fputs((number < 0.0) ? "-inf" : "inf", stdout);
        return;
    }
    do {
        snprintf(digits, sizeof digits, "%.*e", decimals, number);
    } while (strtod(digits, NULL) != number && ++decimals < 17);
    exponent = strtol(strchr(digits, 'e') + 1, NULL, 10);
    if (exponent < -4 || exponent >= 16) {
        printf("%.*se%ld", (int)strcspn(digits, "e"), digits, exponent);
    } else {
        printf("%.*f", (decimals > exponent) ? (int)(decimals - exponent) : 1, number);
    }
}

/* With no zeros at the end but that of 2.0. An input that was rounded keeps its own number. */
static void print_stepped(const column *signal, value number) {
    if (signal->is_input && number.is_rounded) {
        if (number.real == (double)(int64_t)number.real) {
            printf("%.0f", number.real);
        } else {
            print_real(number.real);
        }
        return;
    }
    int64_t rest = (number.whole < 0) ? -number.whole : number.whole;
    int64_t unit = signal->scale;
    printf("%s%" PRId64 "%s", (number.whole < 0) ? "-" : "", rest / unit, (unit > 1) ? "." : "");
    while (unit > 1) {
        rest %= unit;
        unit /= 10;
        printf("%" PRId64, rest / unit);
        if (rest % unit == 0) {
            break;
        }
    }
}

static void print_name(const char *name) {
    const char *quote = (strpbrk(name, ",\"\r\n") != NULL) ? "\"" : "";
    fputs(quote, stdout);
    for (; *name != '\0'; name++) {
        printf("%c%s", *name, (*name == '"') ? "\"" : "");
    }
    fputs(quote, stdout);
}

static void print_row(const size_t *signals, const value *emitted) {
    const char *cell = text;
    for (size_t index = 0U; index < cells; index++, cell += strlen(cell) + 1U) {
        const size_t signal = (emitted == NULL) ? NOWHERE : signals[index];
        fputs((index > 0U) ? "," : "", stdout);
        if (signal == NOWHERE) {
            fputs(cell, stdout);
        } else if (COLUMNS[signal].values != NULL) {
            print_name(COLUMNS[signal].values[emitted[signal].whole]);
        } else if (COLUMNS[signal].is_real) {
            print_real(emitted[signal].real);
        } else if (COLUMNS[signal].step != 0) {
            print_stepped(&COLUMNS[signal], emitted[signal]);
        } else {
            printf("%" PRId64, emitted[signal].whole);
        }
    }
    if (puts("") == EOF || fflush(stdout) == EOF) {
        fail(2, "cannot write the output", "");
    }
}

/* For each cell of the header, its signal. */
static size_t *match_header(void) {
    size_t *signals = malloc(cells * sizeof *signals);
    if (signals == NULL) {
        fail(3, "out of memory", "");
    }
    memset(signals, 0xff, cells * sizeof *signals);
    for (size_t signal = 0U; signal < SIGNALS; signal++) {
        const char *cell = text;
        size_t found = 0U;
        for (size_t index = 0U; index < cells; index++, cell += strlen(cell) + 1U) {
            if (spells(cell, COLUMNS[signal].name)) {
                signals[index] = signal;
                found++;
            }
        }
        if (found > 1U || (found == 0U && COLUMNS[signal].is_needed)) {
            fail(2, "the header must have exactly one column for ", COLUMNS[signal].name);
        }
    }
    return signals;
}

int main(int count, char **arguments) {
    static $name_state state;
    static value proposed[SIGNALS];
    static value emitted[SIGNALS];
    static size_t *signals;
    FILE *file = (count > 1 && strcmp(arguments[1], "-") != 0) ? fopen(arguments[1], "rb") : stdin;
    if (file == NULL || !read_row(file)) {
        fail(2, "the trace cannot be read, or has no header", "");
    }
    const size_t width = cells;
    signals = match_header();
    print_row(signals, NULL);
    $name_init(&state);
    for (size_t signal = 0U; signal < SIGNALS; signal++) {
        proposed[signal].whole = COLUMNS[signal].absent;
    }
    for (row = 1U; read_row(file); row++) {
        const char *cell = text;
        if (cells != width) {
            fail(2, "it does not have as many cells as the header", "");
        }
        for (size_t index = 0U; index < cells; index++, cell += strlen(cell) + 1U) {
            if (signals[index] != NOWHERE) {
                proposed[signals[index]] = parse(&COLUMNS[signals[index]], cell);
            }
        }
        memcpy(emitted, proposed, sizeof emitted);
        const $name_status status = enforce(&state, emitted);
        if (status == $NAME_RANGE) {
            fail(2, "a comparison of reals has no value (NaN)", "");
        } else if (status != $NAME_OK) {
            fail(1, "the inputs break an assumption", "");
        }
        print_row(signals, emitted);
    }
    return 0;
}
