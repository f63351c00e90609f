/* An Uno in simavr:  uno SKETCH.elf EEPROM_FILE MILLIS_ADDRESS
 *
 * Each line of input gives the millivolts at A0 and A1 and a pause in milliseconds, and is answered with the sketch's
 * next line. The pause is added to the core's count of milliseconds, which spares simulating it. At the end of the
 * input the power goes: the EEPROM is written to its file, and the deepest stack is printed. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_eeprom.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { HERTZ = 16000000, PATIENCE_S = 5 };

static bool line_ended;
static unsigned lowest_stack = 0xFFFF;

static void on_letter(avr_irq_t *irq, uint32_t letter, void *context)
{
    putchar((int)letter);
    line_ended = letter == '\n';
}

static void run_to_end_of_line(avr_t *avr)
{
    const avr_cycle_count_t deadline = avr->cycle + (avr_cycle_count_t)PATIENCE_S * HERTZ;
    /* With interrupts off, the core may be half-way through its count or through a change of the stack pointer. */
    for (line_ended = false; !line_ended || !avr->sreg[S_I];) {
        const bool was_settled = avr->sreg[S_I] && avr->cycle > 100;
        const int state = avr_run(avr);
        const unsigned stack = avr->data[R_SPL] | avr->data[R_SPH] << 8;
        if (was_settled && avr->sreg[S_I] && stack < lowest_stack) {
            lowest_stack = stack;
        }
        if (state == cpu_Done || state == cpu_Crashed || avr->cycle > deadline) {
            fputs("the sketch has stopped printing\n", stderr);
            exit(1);
        }
    }
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    static uint8_t memory[1024];
    avr_eeprom_desc_t eeprom = {memory, 0, sizeof memory};
    FILE *file = count == 4 ? fopen(arguments[2], "r+b") : NULL;
    if (!file || fread(memory, sizeof memory, 1, file) != 1 || elf_read_firmware(arguments[1], &firmware) != 0) {
        return 2;
    }
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = HERTZ;
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &eeprom);
    uint32_t neither_echo_nor_sleep = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &neither_echo_nor_sleep);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_letter, NULL);

    uint8_t *const millis = &avr->data[strtoul(arguments[3], NULL, 0)];
    for (unsigned a0_mv, a1_mv, pause_ms; scanf("%u %u %u", &a0_mv, &a1_mv, &pause_ms) == 3;) {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), a0_mv);
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC1), a1_mv);
        for (uint32_t k = 0, carry = pause_ms; k < 4; k++, carry >>= 8) {
            carry += millis[k];
            millis[k] = (uint8_t)carry;
        }
        run_to_end_of_line(avr);
    }
    avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &eeprom);
    rewind(file);
    fwrite(eeprom.ee, sizeof memory, 1, file);
    printf("stack:%u\n", avr->ramend - lowest_stack);
    return fclose(file);
}
