/* A mask is drawn in pieces, and must equal the one whole stream that other releases draw. */
#include "common/mask/session.h"
#include "tests/support/rosters.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <dlfcn.h>
#include <endian.h>
#include <sodium.h>

enum {
    SITES = 2
};

static struct error error;
static unsigned char last_key[crypto_stream_chacha20_KEYBYTES];
static unsigned char last_nonce[crypto_stream_chacha20_NONCEBYTES];

/* Stands in for libsodium's, to learn which stream a mask comes from. */
int crypto_stream_chacha20_xor_ic(unsigned char *c, const unsigned char *m, unsigned long long mlen,
                                  const unsigned char *n, uint64_t ic, const unsigned char *k)
{
    memcpy(last_key, k, sizeof last_key);
    memcpy(last_nonce, n, sizeof last_nonce);
    __typeof__(crypto_stream_chacha20_xor_ic) *real;
    *(void **)&real = dlsym(RTLD_NEXT, __func__);
    return real(c, m, mlen, n, ic, k);
}

static void open_sessions(struct mask_session **sessions)
{
    const struct roster *rosters = rosters_make(SITES);
    const struct bytes text = {(const uint8_t *)"text", 4};
    struct letter written[SITES];
    for (size_t seat = 0; seat < SITES; seat++)
        assert_ok(
            mask_session_create(&rosters[seat], text, &sessions[seat], &error) &&
                mask_session_write(sessions[seat], text, scratch_pool(), &written[seat], &error),
            error);
    for (size_t seat = 0; seat < SITES; seat++) {
        struct letter letters[SITES];
        struct bytes texts[SITES];
        for (size_t from = 0; from < SITES; from++)
            letters[from] = (struct letter){
                written[from].body,
                {written[from].slips.data + seat * LETTER_SLIP_BYTES, LETTER_SLIP_BYTES}};
        assert_ok(mask_session_read(sessions[seat], letters, SITES, scratch_pool(), texts, &error),
                  error);
    }
}

/* Of zeros, whose share has no random flags. */
static void compare_mask(struct mask_session *session, bool subtracts, struct share_shape shape)
{
    struct pool pool = {0};
    const size_t count = share_words(shape);
    const double *zeros = POOL_NEW(&pool, double, shape.count);
    uint64_t *stream = POOL_NEW(&pool, uint64_t, count), *masked;
    uint64_t *expected = POOL_NEW(&pool, uint64_t, count);
    assert_ok(pool_check(&pool, &error) && mask_session_mask(session, (struct bytes){0}, shape,
                                                             zeros, &pool, &masked, &error),
              error);
    crypto_stream_chacha20((uint8_t *)stream, count * sizeof *stream, last_nonce, last_key);
    for (size_t i = 0; i < count; i++)
        stream[i] = le64toh(stream[i]);
    share_encode(shape, zeros, expected);
    share_add(shape, stream, subtracts, expected);
    assert_memory_equal(masked, expected, count * sizeof *expected);
    pool_release(&pool);
}

TEST(a_mask_is_one_whole_stream_for_every_count_of_limbs)
{
    static const size_t counts[] = {0, 1, 477, 478, 479, 2501};
    struct mask_session *sessions[SITES];
    open_sessions(sessions);
    for (size_t seat = 0; seat < SITES; seat++) {
        for (size_t limbs = 1; limbs <= WINDOW_FULL.limbs; limbs++)
            for (size_t i = 0; i < COUNT(counts); i++)
                compare_mask(sessions[seat], seat > 0,
                             (struct share_shape){counts[i], {0, limbs}, SITES});
        mask_session_destroy(&sessions[seat]);
    }
}

int main(void)
{
    if (sodium_init() < 0)
        return 1;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mask_is_one_whole_stream_for_every_count_of_limbs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
