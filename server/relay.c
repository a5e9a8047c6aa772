#include "server/relay.h"

#include "common/base/text.h"
#include "common/mask/session.h"
#include "common/net/message.h"

#include <string.h>

enum {
    NAMES_TEXT = 400,
    MOST_NAMES = 5,
};

static bool has_roster(const struct party *party)
{
    return party->profile != NULL && party->profile->seating.sites > 0;
}

bool relay_is_needed(const struct party *parties, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (has_roster(&parties[i]))
            return true;
    return false;
}

static bool same_roster(const struct party *first, const struct party *second)
{
    if (!has_roster(first) || !has_roster(second))
        return has_roster(first) == has_roster(second);
    const struct seating *a = &first->profile->seating, *b = &second->profile->seating;
    return a->sites == b->sites && memcmp(a->roster, b->roster, sizeof a->roster) == 0;
}

/* Those that have the same roster as `model`, or like it have none. */
static void name_group(const struct party *parties, size_t count, const struct party *model,
                       char text[NAMES_TEXT])
{
    size_t found = 0;
    text[0] = '\0';
    for (size_t i = 0; i < count; i++)
        if (same_roster(&parties[i], model) && found++ < MOST_NAMES)
            text_append(text, NAMES_TEXT, "%s%s", found > 1 ? ", " : "", parties[i].name);
    if (found > MOST_NAMES)
        text_append(text, NAMES_TEXT, " and %zu more", found - MOST_NAMES);
}

bool relay_check_parties(const struct party *parties, size_t count, struct error *error)
{
    const struct party *first = parties;
    char names[NAMES_TEXT], others[NAMES_TEXT];
    while (first + 1 < parties + count && !has_roster(first))
        first++;
    name_group(parties, count, first, names);
    for (const struct party *party = parties; party < parties + count; party++) {
        if (has_roster(party) && same_roster(party, first))
            continue;
        name_group(parties, count, party, others);
        return error_input(error,
                           has_roster(party)
                               ? "the workers have different rosters: one at %s, and another at "
                                 "%s; give each site's --roster the same keys"
                               : "masked and unmasked workers cannot share a fit: --roster is "
                                 "given at %s, but not at %s",
                           names, others);
    }
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < i; k++)
            if (parties[i].profile->seating.seat == parties[k].profile->seating.seat)
                return error_input(
                    error, "workers %s and %s have one key; with --roster each needs its own",
                    parties[k].name, parties[i].name);
    return count == first->profile->seating.sites ||
           error_input(error,
                       "the roster has %zu sites, and masked sums need them all, but only these "
                       "are here: %s",
                       first->profile->seating.sites, names);
}

bool relay_sort_letters(const size_t *seats, const Curvet__InquiryResponse *const *responses,
                        size_t count, size_t reader, struct pool *pool, Curvet__Letter ***sorted,
                        struct error *error)
{
    Curvet__Letter *letters = POOL_NEW(pool, Curvet__Letter, count);
    *sorted = POOL_NEW(pool, Curvet__Letter *, count);
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < count; i++) {
        const Curvet__Letter *whole = responses[i]->masked->letter;
        if (whole->slips.len != count * LETTER_SLIP_BYTES)
            return error_protocol(error, "a worker wrote a malformed letter");
        curvet__letter__init(&letters[i]);
        letters[i].body = whole->body;
        letters[i].slips = (ProtobufCBinaryData){
            LETTER_SLIP_BYTES, whole->slips.data + seats[reader] * LETTER_SLIP_BYTES};
        (*sorted)[seats[i]] = &letters[i];
    }
    return true;
}

bool relay_take_description(const Curvet__InquiryResponse *const *responses, size_t count,
                            struct pool *pool, Curvet__Description **description,
                            struct error *error)
{
    *description = responses[0]->description;
    const struct bytes first = message_pack_into(pool, &(*description)->base);
    bool same = (*description)->joint;
    for (size_t i = 1; same && i < count; i++) {
        const struct bytes other = message_pack_into(pool, &responses[i]->description->base);
        same = !pool->failed && bytes_equal(first, other);
    }
    return pool_check(pool, error) &&
           (same || error_protocol(error, "the workers did not agree on the description; they may "
                                          "run different releases"));
}

bool relay_add_shares(const Curvet__InquiryResponse *const *responses, struct share_shape shape,
                      struct pool *pool, struct relay_total *total, struct error *error)
{
    *total = (struct relay_total){TOTAL_NOISE, NULL, shape.window};
    for (size_t i = 0; i < shape.sites; i++)
        if (responses[i]->masked->n_share != share_words(shape))
            return true;
    uint64_t *words = pool_take_unzeroed(pool, share_words(shape), sizeof *words);
    total->numbers = POOL_NEW(pool, double, shape.count);
    if (!pool_check(pool, error))
        return false;
    memcpy(words, responses[0]->masked->share, share_words(shape) * sizeof *words);
    for (size_t i = 1; i < shape.sites; i++)
        share_add(shape, responses[i]->masked->share, false, words);
    total->kind = share_decode(shape, words, total->numbers, &total->needed);
    return true;
}

bool relay_take_agreement(const Curvet__InquiryResponse *const *responses, size_t count,
                          struct pool *pool, struct agreement_total *agreement, struct error *error)
{
    struct share_shape shape = {0, WINDOW_COUNTS, count};
    const size_t words = responses[0]->masked->n_share, header = share_words(shape);
    shape.count = words > header ? words - header : 0;
    struct pool scratch = {0};
    struct relay_total total;
    const bool ok =
        relay_add_shares(responses, shape, &scratch, &total, error) &&
        (total.kind == TOTAL_EXACT ||
         error_protocol(error, "the workers did not agree on the design; they may run different "
                               "releases")) &&
        agreement_share_read(total.numbers, shape.count, pool, agreement, error);
    pool_release(&scratch);
    return ok;
}
