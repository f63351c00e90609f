typedef struct {
    /* Given. The arrays have one entry for each halfword of code. */
    uint32_t code_start, code_size;
    uint32_t entries[2];               /* the functions whose calls are counted as one, in order; the two may be the same */
    uint16_t entry_count;              /* how many differ: the stages below this stand for their own code */
    uint32_t caller_start, caller_end; /* a call is over when the core is back in here */
    const uint8_t *halfwords;          /* the length of an instruction that starts here */
    const uint8_t *in_entry;           /* whether this is a counted function's own code */
    const uint16_t *stage;
    const uint16_t *cycles;            /* of an instruction that starts here */
    uint32_t refill;                   /* the cycles that a branch adds when it is taken */
    int (*read_register)(void *engine, int number, void *value);
    int stack_register;
    uint32_t max_calls;

    /* Found. */
    uint64_t *hits, *stage_totals;
    uint32_t *call_totals, *call_cycles;
    uint32_t calls, stack_at_entry, stack_lowest, entered, next_address;
    uint16_t inside, present_stage;
} counter_t;

void count_block(void *engine, uint64_t address, uint32_t size, counter_t *counter);
