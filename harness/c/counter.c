/* Unicorn's block hook, which runs on the host. In Python it would be too slow to count a whole drive.
 * A hook on instructions would not do: it misses those that an IT block skips, which a core does spend time on. */
#include <stdint.h>

#include "counter.h"

void count_block(void *engine, uint64_t address, uint32_t size, counter_t *counter)
{
    const uint32_t offset = (uint32_t)address - counter->code_start;
    uint64_t stack = 0;

    if (counter->inside && address >= counter->caller_start && address < counter->caller_end) {
        counter->inside = 0;
        if (counter->calls < counter->max_calls) {
            counter->call_cycles[counter->calls] += counter->refill;
        }
        counter->calls += counter->entered == counter->entries[1];
    }
    if (!counter->inside) {
        if (address != counter->entries[0] && address != counter->entries[1]) {
            return;
        }
        counter->entered = counter->next_address = (uint32_t)address;
    }
    if (counter->calls >= counter->max_calls || (uint64_t)offset + size > counter->code_size) {
        counter->inside = 1;
        return;
    }
    counter->read_register(engine, counter->stack_register, &stack);
    if (!counter->inside) {
        counter->inside = 1;
        counter->stack_at_entry = (uint32_t)stack;
    }
    if (stack < counter->stack_lowest) {
        counter->stack_lowest = (uint32_t)stack;
    }
    counter->call_cycles[counter->calls] += address == counter->next_address ? 0 : counter->refill;
    counter->next_address = (uint32_t)address + size;
    for (uint32_t at = offset / 2; at < (offset + size) / 2; at += counter->halfwords[at]) {
        /* What a stage calls, such as soft-float routines, is charged to that stage. */
        if (counter->in_entry[at] || counter->present_stage < counter->entry_count) {
            counter->present_stage = counter->stage[at];
        }
        counter->hits[at]++;
        counter->stage_totals[counter->present_stage]++;
        counter->call_totals[counter->calls]++;
        counter->call_cycles[counter->calls] += counter->cycles[at];
    }
}
