/* Prints the cycles of each sample's step and display, by two timers: one counts every cycle, and one every 1024th. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>

#include "driven-gauge.h"

/* In this section they follow the gauge's tables, which must lie in the first 64 kB. */
static const GAUGE(sample_t) samples[] __attribute__((section(".text.samples"))) = {
#include "driven-samples.h"
};

static GAUGE(t) gauge;
static GAUGE(display_t) display;
static GAUGE(sample_t) sample;

static void put(char letter)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)letter;
}

static void put_count(uint16_t count)
{
    for (int shift = 12; shift >= 0; shift -= 4) {
        put("0123456789abcdef"[(count >> shift) & 15u]);
    }
}

static __attribute__((noinline)) void rest(void)
{
    __asm__ volatile("");
}

static __attribute__((noinline)) void work(void)
{
    (void)GAUGE(step)(&gauge, &sample);
    (void)GAUGE(display_update)(&display, &gauge, &sample);
}

static __attribute__((noinline, noclone)) void time(void (*function)(void))
{
    const uint16_t coarse = TCNT3;
    const uint16_t fine = TCNT1;
    function();
    const uint16_t cycles = TCNT1 - fine;
    const uint16_t ticks = TCNT3 - coarse;
    put('<');
    put_count(ticks);
    put_count(cycles);
    put('\n');
}

int main(void)
{
    UCSR0B = _BV(TXEN0);
    TCCR1B = _BV(CS10);
    TCCR3B = _BV(CS32) | _BV(CS30);
    for (uint16_t k = 0; k < sizeof samples / sizeof sample; k++) {
        memcpy_PF(&sample, pgm_get_far_address(samples) + (uint32_t)k * sizeof sample, sizeof sample);
        if (k == 0) {
            (void)GAUGE(init_at)(&gauge, &sample, FIRST_SOC_PPM);
            (void)GAUGE(display_init)(&display, &gauge, &sample);
        }
        time(k == 0 ? rest : work); /* the first line is what the timing itself takes */
    }
    loop_until_bit_is_set(UCSR0A, TXC0);
    cli();
    sleep_mode(); /* with interrupts off, this ends simavr */
}
