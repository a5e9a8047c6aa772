#include "common/mask/agreement_share.h"

#include <math.h>

enum {
    SCHEMA_SIZE = ROW_COUNTS,
    SCHEMA_WORDS, /* and on */
    WORD_BYTES = 4,
    BYTE_BITS = 8,
    PADDING_BYTES = 1024, /* so that a share's size does not tell the length of a level's name */
};

const double *agreement_share_write(const double counts[ROW_COUNTS], struct bytes schema,
                                    bool carries, struct pool *pool, size_t *count)
{
    *count = SCHEMA_WORDS + (schema.size / PADDING_BYTES + 1) * (PADDING_BYTES / WORD_BYTES);
    double *numbers = POOL_NEW(pool, double, *count);
    if (numbers == NULL)
        return NULL;
    memcpy(numbers, counts, ROW_COUNTS * sizeof *counts);
    numbers[SCHEMA_SIZE] = carries ? (double)schema.size : 0;
    for (size_t i = 0; carries && i < schema.size; i++)
        numbers[SCHEMA_WORDS + i / WORD_BYTES] += (uint32_t)schema.data[i]
                                                  << BYTE_BITS * (i % WORD_BYTES);
    return numbers;
}

bool agreement_share_read(const double *numbers, size_t count, struct pool *pool,
                          struct agreement_total *total, struct error *error)
{
    bool ok = count > SCHEMA_WORDS;
    for (size_t i = 0; ok && i < count; i++)
        ok = numbers[i] >= 0 && numbers[i] <= 0x1p53 && numbers[i] == floor(numbers[i]);
    if (!ok || numbers[SCHEMA_SIZE] > (double)((count - SCHEMA_WORDS) * WORD_BYTES))
        return error_protocol(error, "the workers' counts of their rows are malformed");
    const size_t size = (size_t)numbers[SCHEMA_SIZE];
    uint8_t *schema = POOL_NEW(pool, uint8_t, size);
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < ROW_COUNTS; i++)
        total->counts[i] = (uint64_t)numbers[i];
    for (size_t i = 0; i < size; i++)
        schema[i] = (uint8_t)((uint64_t)numbers[SCHEMA_WORDS + i / WORD_BYTES] >>
                              BYTE_BITS * (i % WORD_BYTES));
    total->schema = (struct bytes){schema, size};
    return true;
}
