/* Replays ROWS through an enforcer on an ATmega or a Cortex-M0. `rows.h` defines ROWS, WIDTH, and
 * `step`, which says whether the enforcer emitted what the row expects. */
#include <stdint.h>

#if defined(__AVR__)
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#define STORED PROGMEM
#define STACK_END ((uint8_t *)SP)
static void say(char c) {
    while (!(UCSR0A & 1 << UDRE0)) {}
    UDR0 = c;
}
static void start_clock(void) { UCSR0B = 1 << TXEN0, TCCR1B = 2, TCNT1 = 0; }
static uint32_t cycles(void) { return 8UL * TCNT1; }
static void stop(void) { sleep_enable(); sleep_cpu(); }
#else
#define STORED
#define STACK_END ((uint8_t *)__builtin_frame_address(0) - 64)
#define pgm_read_byte(at) (*(at))
static void semihost(int call, const void *argument) {
    register int r0 __asm__("r0") = call;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}
static void say(char c) { semihost(3, &c); }
static void start_clock(void) {}
static uint32_t cycles(void) { return 0; }
static void stop(void) { semihost(0x18, (void *)0x20026); }
int main(void);
__attribute__((section(".vectors"), used)) static void *const VECTORS[] = {(void *)0x20004000, (void *)main};
#endif

#include "rows.h"

static void report(uint32_t number) {
    for (int8_t shift = 28; shift >= 0; shift -= 4) say("0123456789abcdef"[number >> shift & 15]);
    say(' ');
}

/* Prints the rows that were right, the size of the state, the deepest stack and the most cycles. */
int main(void) {
    static case_state state;
    uint8_t row[WIDTH];
    uint32_t right = 0, worst = 0;
    volatile uint8_t *const top = STACK_END;
    uint16_t depth = 600;
    for (uint16_t below = 8; below <= depth; below++) top[-(int16_t)below] = 0xa5;
    case_init(&state);
    for (uint16_t at = 0; at < sizeof ROWS; at += WIDTH) {
        for (uint8_t column = 0; column < WIDTH; column++) row[column] = pgm_read_byte(&ROWS[at + column]);
        start_clock();
        right += step(&state, row);
        const uint32_t spent = cycles();
        worst = spent > worst ? spent : worst;
    }
    while (top[-(int16_t)depth] == 0xa5) depth--;
    say('=');
    report(right), report(sizeof state), report((uint32_t)((uint8_t *)__builtin_frame_address(0) - top) + depth), report(worst);
    say('\n');
    stop();
}
