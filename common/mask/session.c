/* The primitives are libsodium's: X25519, BLAKE2b, ChaCha20, and XChaCha20-Poly1305. */
#include "common/mask/session.h"

#include <assert.h>
#include <endian.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum {
    KEY_BYTES = 32, /* also of a digest */
    NONCE_BYTES = crypto_aead_xchacha20poly1305_ietf_NPUBBYTES,
    TAG_BYTES = crypto_aead_xchacha20poly1305_ietf_ABYTES,
    BLOCK_WORDS = 8, /* of ChaCha20 */
    STREAM_WORDS = 1024,
};

struct secret {
    uint8_t bytes[KEY_BYTES];
};

struct slip_text {
    struct secret body_key, body_digest;
};
_Static_assert(LETTER_SLIP_BYTES == NONCE_BYTES + sizeof(struct slip_text) + TAG_BYTES, "a slip");

enum phase {
    PHASE_NEW,
    PHASE_WRITTEN, /* a letter, and not yet read the others' */
    PHASE_READY,
    PHASE_SPOILT,
};

struct mask_session {
    const struct roster *roster;
    enum phase phase;
    bool has_fresh_keys; /* of the others, which are then part of each pair's secret */
    struct secret fresh_public, fresh_secret;
    struct secret transcript, own_letter_digest;
    struct secret pairs[]; /* with each seat */
};

static struct bytes bytes_of(const struct secret *secret)
{
    return (struct bytes){secret->bytes, KEY_BYTES};
}

/* A hash of `data`, keyed by `key`. The purpose keeps hashes for different uses apart. */
static struct secret derive(const struct secret *key, const char *purpose, struct bytes data)
{
    struct secret result;
    crypto_generichash_state state;
    crypto_generichash_init(&state, key != NULL ? key->bytes : NULL, key != NULL ? KEY_BYTES : 0,
                            KEY_BYTES);
    crypto_generichash_update(&state, (const uint8_t *)purpose, strlen(purpose) + 1);
    if (data.size > 0)
        crypto_generichash_update(&state, data.data, data.size);
    crypto_generichash_final(&state, result.bytes, KEY_BYTES);
    return result;
}

static void record(struct mask_session *session, const char *what, struct bytes data)
{
    session->transcript = derive(&session->transcript, what, data);
}

struct seating roster_seating(const struct roster *roster)
{
    struct seating seating = {.sites = roster->count, .seat = roster->own_seat};
    struct secret chain = derive(NULL, "curvet masks 1", (struct bytes){NULL, 0});
    for (size_t seat = 0; seat < roster->count; seat++)
        chain = derive(&chain, "site", (struct bytes){roster->sites[seat].key, ROSTER_KEY_BYTES});
    memcpy(seating.roster, chain.bytes, ROSTER_DIGEST_BYTES);
    return seating;
}

uint64_t roster_conceal(const struct roster *roster, uint64_t fingerprint)
{
    const struct secret key =
        derive(NULL, "fingerprint key", (struct bytes){roster->secret, ROSTER_KEY_BYTES});
    const struct secret digest = derive(
        &key, "fingerprint", (struct bytes){(const uint8_t *)&fingerprint, sizeof fingerprint});
    memcpy(&fingerprint, digest.bytes, sizeof fingerprint);
    return fingerprint;
}

/* Mixes a Diffie-Hellman secret into a pair's. False for a point of small order. */
static bool agree(struct secret *pair, const uint8_t *own_secret, const uint8_t *other_public)
{
    struct secret shared;
    const bool ok = crypto_scalarmult(shared.bytes, own_secret, other_public) == 0;
    *pair = derive(pair, "pair", bytes_of(&shared));
    sodium_memzero(&shared, sizeof shared);
    return ok;
}

bool roster_agree(struct roster *roster, struct pool *pool, struct error *error)
{
    if (sodium_init() < 0)
        return error_raise(error, ERROR_RUNTIME, "libsodium cannot start");
    struct roster_pair *pairs = POOL_NEW(pool, struct roster_pair, roster->count);
    if (pairs == NULL)
        return error_no_memory(error);
    for (size_t seat = 0; seat < roster->count; seat++) {
        struct secret pair = {0};
        if (seat != roster->own_seat && !agree(&pair, roster->secret, roster->sites[seat].key))
            return error_input(error, "%s.pub is not a valid public key", roster->sites[seat].name);
        memcpy(pairs[seat].secret, pair.bytes, KEY_BYTES);
        sodium_memzero(&pair, sizeof pair);
    }
    roster->pairs = pairs;
    return true;
}

bool mask_session_create(const struct roster *roster, struct bytes question,
                         struct mask_session **created, struct error *error)
{
    assert(roster->pairs != NULL);
    struct mask_session *session =
        calloc(1, sizeof *session + roster->count * sizeof(struct secret));
    if (session == NULL)
        return error_no_memory(error);
    session->roster = roster;
    crypto_box_keypair(session->fresh_public.bytes, session->fresh_secret.bytes);
    const struct seating seating = roster_seating(roster);
    memcpy(session->transcript.bytes, seating.roster, ROSTER_DIGEST_BYTES);
    record(session, "question", question);
    for (size_t seat = 0; seat < roster->count; seat++)
        memcpy(session->pairs[seat].bytes, roster->pairs[seat].secret, KEY_BYTES);
    /* Only this site reads its own slips. */
    randombytes_buf(session->pairs[roster->own_seat].bytes, KEY_BYTES);
    *created = session;
    return true;
}

void mask_session_destroy(struct mask_session **held)
{
    struct mask_session *session = *held;
    if (session != NULL)
        sodium_memzero(session, sizeof *session + session->roster->count * sizeof(struct secret));
    free(session);
    *held = NULL;
}

/* The direction is part of the key, so that a site's own slip cannot be reflected to it. */
static struct secret slip_key(const struct mask_session *session, size_t writer, size_t reader)
{
    const size_t other = writer == session->roster->own_seat ? reader : writer;
    return derive(&session->pairs[other], writer < reader ? "slip up" : "slip down",
                  bytes_of(&session->transcript));
}

static bool spoil(struct mask_session *session, struct error *error, const char *why)
{
    session->phase = PHASE_SPOILT;
    return error_protocol(error, "%s", why);
}

/* A body's key encrypts nothing else, so its nonce may be fixed. Likewise a mask's. */
static const uint8_t fixed_nonce[NONCE_BYTES] = {0};

bool mask_session_write(struct mask_session *session, struct bytes text, struct pool *pool,
                        struct letter *letter, struct error *error)
{
    const struct roster *roster = session->roster;
    if (session->phase != PHASE_NEW && session->phase != PHASE_READY)
        return spoil(session, error, "a letter to the other sites is asked for out of turn");
    const size_t head = session->has_fresh_keys ? 0 : KEY_BYTES, size = head + text.size;
    uint8_t *body = POOL_NEW(pool, uint8_t, size + TAG_BYTES);
    uint8_t *slips = POOL_NEW(pool, uint8_t, (roster->count * LETTER_SLIP_BYTES));
    if (!pool_check(pool, error))
        return false;
    *letter = (struct letter){{body, size + TAG_BYTES}, {slips, roster->count * LETTER_SLIP_BYTES}};
    memcpy(body, session->fresh_public.bytes, head);
    if (text.size > 0)
        memcpy(body + head, text.data, text.size);
    struct slip_text slip;
    randombytes_buf(slip.body_key.bytes, KEY_BYTES);
    crypto_aead_xchacha20poly1305_ietf_encrypt(body, NULL, body, size, NULL, 0, NULL, fixed_nonce,
                                               slip.body_key.bytes);
    /* Every reader learns the body's key, so only this digest stops one from forging for another.
     */
    session->own_letter_digest = slip.body_digest = derive(NULL, "body", letter->body);
    for (size_t seat = 0; seat < roster->count; seat++, slips += LETTER_SLIP_BYTES) {
        const struct secret key = slip_key(session, roster->own_seat, seat);
        randombytes_buf(slips, NONCE_BYTES);
        crypto_aead_xchacha20poly1305_ietf_encrypt(slips + NONCE_BYTES, NULL,
                                                   (const uint8_t *)&slip, sizeof slip, NULL, 0,
                                                   NULL, slips, key.bytes);
    }
    sodium_memzero(&slip, sizeof slip);
    session->phase = PHASE_WRITTEN;
    return true;
}

/* `text` has room for the body. */
static bool open_letter(const struct mask_session *session, size_t writer,
                        const struct letter *letter, uint8_t *text, struct secret *digest)
{
    const size_t own_seat = session->roster->own_seat;
    const struct secret key = slip_key(session, writer, own_seat);
    const uint8_t *sealed = letter->slips.data;
    struct slip_text slip;
    *digest = derive(NULL, "body", letter->body);
    /* This site's own letter must be this session's, which makes the transcript new. */
    return letter->slips.size == LETTER_SLIP_BYTES &&
           letter->body.size >= TAG_BYTES + (session->has_fresh_keys ? 0U : KEY_BYTES) &&
           crypto_aead_xchacha20poly1305_ietf_decrypt(
               (uint8_t *)&slip, NULL, NULL, sealed + NONCE_BYTES, LETTER_SLIP_BYTES - NONCE_BYTES,
               NULL, 0, sealed, key.bytes) == 0 &&
           crypto_verify_32(digest->bytes, slip.body_digest.bytes) == 0 &&
           (writer != own_seat ||
            crypto_verify_32(digest->bytes, session->own_letter_digest.bytes) == 0) &&
           crypto_aead_xchacha20poly1305_ietf_decrypt(text, NULL, NULL, letter->body.data,
                                                      letter->body.size, NULL, 0, fixed_nonce,
                                                      slip.body_key.bytes) == 0;
}

/* Takes the fresh key from the head of each text. */
static bool take_fresh_keys(struct mask_session *session, struct bytes *texts)
{
    bool ok = true;
    for (size_t seat = 0; seat < session->roster->count; seat++) {
        if (seat != session->roster->own_seat)
            ok = agree(&session->pairs[seat], session->fresh_secret.bytes, texts[seat].data) && ok;
        texts[seat] = (struct bytes){texts[seat].data + KEY_BYTES, texts[seat].size - KEY_BYTES};
    }
    sodium_memzero(&session->fresh_secret, sizeof session->fresh_secret);
    session->has_fresh_keys = true;
    return ok;
}

bool mask_session_read(struct mask_session *session, const struct letter *letters, size_t count,
                       struct pool *pool, struct bytes *texts, struct error *error)
{
    const struct roster *roster = session->roster;
    if (session->phase != PHASE_WRITTEN)
        return spoil(session, error, "the other sites' letters came out of turn");
    session->phase = PHASE_SPOILT;
    if (count != roster->count)
        return error_protocol(error, "the server brought %zu sites, and the roster has %zu", count,
                              roster->count);
    struct secret transcript = session->transcript;
    for (size_t seat = 0; seat < count; seat++) {
        uint8_t *text = POOL_NEW(pool, uint8_t, letters[seat].body.size);
        struct secret digest;
        if (text == NULL)
            return error_no_memory(error);
        if (!open_letter(session, seat, &letters[seat], text, &digest))
            return error_protocol(error,
                                  "the letter from %s is not genuine, or that site has another "
                                  "roster or was told something else",
                                  roster->sites[seat].name);
        texts[seat] = (struct bytes){text, letters[seat].body.size - TAG_BYTES};
        transcript = derive(&transcript, "letter", bytes_of(&digest));
    }
    if (!session->has_fresh_keys && !take_fresh_keys(session, texts))
        return error_protocol(error, "a site's fresh key is not a valid public key");
    session->transcript = transcript;
    session->phase = PHASE_READY;
    return true;
}

/* A piece of the stream at a time, which then never leaves the first-level cache. */
static void add_stream(const struct secret *key, struct share_shape shape, bool subtract,
                       uint64_t *words)
{
    static const uint8_t zeros[STREAM_WORDS * sizeof(uint64_t)] = {0};
    uint64_t stream[STREAM_WORDS];
    for (size_t done = 0, count = share_words(shape); done < count;) {
        /* The last piece ended after a whole number, which may be partway through a block of the
         * cipher. That block is drawn again. */
        const size_t first = done - done % BLOCK_WORDS;
        const size_t size = count - first < STREAM_WORDS ? count - first : STREAM_WORDS;
        crypto_stream_chacha20_xor_ic((uint8_t *)stream, zeros, size * sizeof *stream, fixed_nonce,
                                      first / BLOCK_WORDS, key->bytes);
        for (size_t i = 0; i < size; i++)
            stream[i] = le64toh(stream[i]);
        done += share_add_part(shape, done, size - (done - first), stream + (done - first),
                               subtract, words);
    }
}

bool mask_session_mask(struct mask_session *session, struct bytes request, struct share_shape shape,
                       const double *values, struct pool *pool, uint64_t **masked,
                       struct error *error)
{
    const struct roster *roster = session->roster;
    const size_t count = share_words(shape);
    if (session->phase != PHASE_READY)
        return spoil(session, error, "sums are asked for before the sites have agreed on keys");
    uint64_t *words = *masked = pool_take_unzeroed(pool, count, sizeof *words);
    if (words == NULL)
        return error_no_memory(error);
    const uint64_t layout[] = {htole64(shape.count), htole64(shape.window.first_band),
                               htole64(shape.window.limbs)};
    record(session, "request", request);
    record(session, "shape", (struct bytes){(const uint8_t *)layout, sizeof layout});
    share_encode(shape, values, words);
    for (size_t seat = 0; seat < roster->count; seat++) {
        if (seat == roster->own_seat)
            continue;
        const struct secret key =
            derive(&session->pairs[seat], "mask", bytes_of(&session->transcript));
        add_stream(&key, shape, seat < roster->own_seat, words);
    }
    return true;
}
