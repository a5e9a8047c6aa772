/* One site's secrets for one question, shared pair by pair with the rest of its roster.
 *
 * The sites speak to each other in sealed letters, which the server carries but can neither read
 * nor forge. Their first letters hold fresh keys. After those, a site can mask its shares: for each
 * other site it adds a stream that the other subtracts.
 *
 * Every key depends on the transcript: the roster, the question, and each letter and request so
 * far. So masks cancel only among sites that were all told just the same things, and no stream is
 * used twice. A session is never saved. After any restart, the sites begin another. */
#ifndef CURVET_MASK_SESSION_H
#define CURVET_MASK_SESSION_H

#include "common/base/bytes.h"
#include "common/base/pool.h"
#include "common/mask/fixed_point.h"
#include "common/mask/roster.h"

enum {
    /* A letter's key and digest, encrypted for one reader. */
    LETTER_SLIP_BYTES = 24 + 32 + 32 + 16,
};

/* As its writer makes it, it has a slip for each seat. A reader needs only its own. */
struct letter {
    struct bytes body, slips;
};

struct mask_session;

/* Sets the roster's pairs, in `pool`. A key that is no use for X25519 is an ERROR_INPUT. */
bool roster_agree(struct roster *roster, struct pool *pool, struct error *error);

struct seating roster_seating(const struct roster *roster);

/* A digest of a digest, which shows when that changes, but against which no guess can be tried. */
uint64_t roster_conceal(const struct roster *roster, uint64_t fingerprint);

/* Borrows the roster, which must have its pairs. */
bool mask_session_create(const struct roster *roster, struct bytes question,
                         struct mask_session **session, struct error *error);
/* Wipes the secrets. */
void mask_session_destroy(struct mask_session **held);

/* Writes this site's letter to all, in `pool`. Each must be followed by one mask_session_read. */
bool mask_session_write(struct mask_session *session, struct bytes text, struct pool *pool,
                        struct letter *letter, struct error *error);

/* Reads a letter from every seat, each with only this site's slip, into a text for each, in `pool`.
 * If any is missing or not genuine, that is an ERROR_PROTOCOL, and the session is of no more use.
 */
bool mask_session_read(struct mask_session *session, const struct letter *letters, size_t count,
                       struct pool *pool, struct bytes *texts, struct error *error);

/* Encodes `values` as share_encode does, and masks them. `request` is all that they answer. The
 * words lie in `pool`. Fails if the first letters have not been read, or for lack of memory. */
bool mask_session_mask(struct mask_session *session, struct bytes request, struct share_shape shape,
                       const double *values, struct pool *pool, uint64_t **words,
                       struct error *error);

#endif
