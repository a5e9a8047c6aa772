/* The server's small part in what the workers of a roster settle among themselves: it checks that
 * they are the whole of one roster, carries their letters, and adds up their shares. It holds no
 * secret. `parties`, `seats` and `responses` are in one order, whichever that is. */
#ifndef CURVET_SERVER_RELAY_H
#define CURVET_SERVER_RELAY_H

#include "common/fit/negotiation.h"
#include "common/mask/agreement_share.h"
#include "common/mask/fixed_point.h"
#include "proto/star.pb-c.h"

/* Whether any has a roster. */
bool relay_is_needed(const struct party *parties, size_t count);

/* Fails with an ERROR_INPUT that names workers, unless they fill the seats of one roster. */
bool relay_check_parties(const struct party *parties, size_t count, struct error *error);

/* Gives the letters for one reader, by seat. They lie in `pool`, and borrow from the responses,
 * each of which has a letter. */
bool relay_sort_letters(const size_t *seats, const Curvet__InquiryResponse *const *responses,
                        size_t count, size_t reader, struct pool *pool, Curvet__Letter ***letters,
                        struct error *error);

/* The joint description, borrowed from the responses, each of which has one. Every site works it
 * out for itself, so they must all be the same. `pool` is scratch. */
bool relay_take_description(const Curvet__InquiryResponse *const *responses, size_t count,
                            struct pool *pool, Curvet__Description **description,
                            struct error *error);

/* The total of the responses' shares. */
struct relay_total {
    enum total_kind kind;
    double *numbers; /* in `pool` */
    struct window needed;
};

/* A share of the wrong size makes it noise. Fails only for lack of memory. */
bool relay_add_shares(const Curvet__InquiryResponse *const *responses, struct share_shape shape,
                      struct pool *pool, struct relay_total *total, struct error *error);

/* Adds up the shares with which the sites have agreed on a fit. The total lies in `pool`. */
bool relay_take_agreement(const Curvet__InquiryResponse *const *responses, size_t count,
                          struct pool *pool, struct agreement_total *agreement,
                          struct error *error);

#endif
