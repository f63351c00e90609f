/* An ATmega1284P in simavr, with its first UART on standard input and output:  simavr_uart FIRMWARE.elf */
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

static bool takes_bytes, has_answered = true;

static void on_output(avr_irq_t *irq, uint32_t byte, void *answers)
{
    fputc((int)byte, answers);
    if (byte == '\n') {
        fflush(answers);
        has_answered = true;
    }
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *is_on)
{
    takes_bytes = is_on != NULL;
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    static char request[8192];
    FILE *answers = fdopen(dup(STDOUT_FILENO), "w");
    dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr has things to say */
    if (count != 2 || elf_read_firmware(arguments[1], &firmware) != 0) {
        return 2;
    }
    avr_t *avr = avr_make_mcu_by_name("atmega1284p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = 16000000;
    uint32_t neither_echo_nor_sleep = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &neither_echo_nor_sleep);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_output, answers);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XON, on_flow, avr);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XOFF, on_flow, NULL);

    while (fgets(request, sizeof request, stdin) != NULL) {
        const char *next = request;
        for (has_answered = false; !has_answered;) {
            if (takes_bytes && *next != '\0') {
                avr_raise_irq(uart + UART_IRQ_INPUT, (uint8_t)*next++);
            }
            const int state = avr_run(avr);
            if (state == cpu_Done || state == cpu_Crashed) {
                return 1;
            }
        }
    }
    return 0;
}
