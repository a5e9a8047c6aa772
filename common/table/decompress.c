#include "common/table/decompress.h"

#include <assert.h>
#include <bzlib.h>
#include <limits.h>
#include <lzma.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

/* Enough for the largest dictionary that xz writes, of 1.5 GiB, and the same as zstd's largest
 * window. Only as much of either is touched as there is text. */
#define MOST_XZ_MEMORY ((uint64_t)2 << 30)

enum step {
    STEP_MORE,
    STEP_END, /* of one stream */
    STEP_DAMAGED,
    STEP_UNSUPPORTED, /* perhaps valid */
    STEP_NO_MEMORY,
};

struct decompressor {
    const struct codec *codec;
    bool inside; /* a stream has begun and not ended */
    union {
        z_stream gzip;
        bz_stream bzip2;
        lzma_stream xz;
        ZSTD_DStream *zstd;
    };
};

struct codec {
    const char *name;
    const char *magic;
    bool (*begin)(struct decompressor *self);
    enum step (*step)(struct decompressor *self, struct window *in, struct window *out);
    void (*end)(struct decompressor *self);
};

static bool gzip_begin(struct decompressor *self)
{
    self->gzip = (z_stream){0};
    return inflateInit2(&self->gzip, MAX_WBITS + 16) == Z_OK;
}

static enum step gzip_step(struct decompressor *self, struct window *in, struct window *out)
{
    z_stream *stream = &self->gzip;
    stream->next_in = (Bytef *)in->at;
    stream->avail_in = (uInt)in->size;
    stream->next_out = (Bytef *)out->at;
    stream->avail_out = (uInt)out->size;
    const int status = inflate(stream, Z_NO_FLUSH);
    window_advance(in, in->size - stream->avail_in);
    window_advance(out, out->size - stream->avail_out);
    if (status == Z_MEM_ERROR)
        return STEP_NO_MEMORY;
    if (status == Z_STREAM_END)
        return STEP_END;
    return status == Z_OK || status == Z_BUF_ERROR ? STEP_MORE : STEP_DAMAGED;
}

static void gzip_end(struct decompressor *self)
{
    inflateEnd(&self->gzip);
}

static bool bzip2_begin(struct decompressor *self)
{
    self->bzip2 = (bz_stream){0};
    return BZ2_bzDecompressInit(&self->bzip2, 0, 0) == BZ_OK;
}

static enum step bzip2_step(struct decompressor *self, struct window *in, struct window *out)
{
    self->bzip2.next_in = in->at;
    self->bzip2.avail_in = (unsigned)in->size;
    self->bzip2.next_out = out->at;
    self->bzip2.avail_out = (unsigned)out->size;
    const int status = BZ2_bzDecompress(&self->bzip2);
    window_advance(in, in->size - self->bzip2.avail_in);
    window_advance(out, out->size - self->bzip2.avail_out);
    if (status == BZ_MEM_ERROR)
        return STEP_NO_MEMORY;
    return status == BZ_STREAM_END ? STEP_END : status == BZ_OK ? STEP_MORE : STEP_DAMAGED;
}

static void bzip2_end(struct decompressor *self)
{
    BZ2_bzDecompressEnd(&self->bzip2);
}

static bool xz_begin(struct decompressor *self)
{
    self->xz = (lzma_stream)LZMA_STREAM_INIT;
    return lzma_stream_decoder(&self->xz, MOST_XZ_MEMORY, 0) == LZMA_OK;
}

static enum step xz_step(struct decompressor *self, struct window *in, struct window *out)
{
    self->xz.next_in = (const uint8_t *)in->at;
    self->xz.avail_in = in->size;
    self->xz.next_out = (uint8_t *)out->at;
    self->xz.avail_out = out->size;
    const lzma_ret status = lzma_code(&self->xz, LZMA_RUN);
    window_advance(in, in->size - self->xz.avail_in);
    window_advance(out, out->size - self->xz.avail_out);
    if (status == LZMA_MEM_ERROR)
        return STEP_NO_MEMORY;
    if (status == LZMA_MEMLIMIT_ERROR || status == LZMA_OPTIONS_ERROR)
        return STEP_UNSUPPORTED;
    if (status == LZMA_STREAM_END)
        return STEP_END;
    return status == LZMA_OK || status == LZMA_BUF_ERROR ? STEP_MORE : STEP_DAMAGED;
}

static void xz_end(struct decompressor *self)
{
    lzma_end(&self->xz);
}

static bool zstd_begin(struct decompressor *self)
{
    if ((self->zstd = ZSTD_createDStream()) == NULL)
        return false;
    /* By default it refuses a window over 128 MiB, as `zstd --long=28` and above write. */
    ZSTD_DCtx_setParameter(self->zstd, ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    return true;
}

static enum step zstd_step(struct decompressor *self, struct window *in, struct window *out)
{
    ZSTD_inBuffer from = {in->at, in->size, 0};
    ZSTD_outBuffer to = {out->at, out->size, 0};
    const size_t status = ZSTD_decompressStream(self->zstd, &to, &from);
    window_advance(in, from.pos);
    window_advance(out, to.pos);
    const ZSTD_ErrorCode code = ZSTD_getErrorCode(status);
    if (code == ZSTD_error_memory_allocation)
        return STEP_NO_MEMORY;
    if (code == ZSTD_error_frameParameter_windowTooLarge || code == ZSTD_error_dictionary_wrong)
        return STEP_UNSUPPORTED;
    return status == 0 ? STEP_END : ZSTD_isError(status) ? STEP_DAMAGED : STEP_MORE;
}

static void zstd_end(struct decompressor *self)
{
    ZSTD_freeDStream(self->zstd);
}

static const struct codec codecs[] = {
    {"gzip", "\x1f\x8b", gzip_begin, gzip_step, gzip_end},
    {"bzip2", "BZh", bzip2_begin, bzip2_step, bzip2_end},
    {"xz", "\3757zXZ", xz_begin, xz_step, xz_end},
    {"zstd", "\x28\xb5\x2f\xfd", zstd_begin, zstd_step, zstd_end},
    {"zstd", "\x50\x2a\x4d\x18", zstd_begin, zstd_step, zstd_end}, /* as pzstd begins */
};

bool decompressor_create(const char *head, size_t size, struct decompressor **decompressor,
                         struct error *error)
{
    *decompressor = NULL;
    for (size_t i = 0; i < sizeof codecs / sizeof *codecs; i++) {
        const size_t length = strlen(codecs[i].magic);
        if (size < length || memcmp(head, codecs[i].magic, length) != 0)
            continue;
        if ((*decompressor = calloc(1, sizeof **decompressor)) == NULL)
            return error_no_memory(error);
        (*decompressor)->codec = &codecs[i];
        break;
    }
    return true;
}

void decompressor_destroy(struct decompressor **decompressor)
{
    if (*decompressor != NULL && (*decompressor)->inside)
        (*decompressor)->codec->end(*decompressor);
    free(*decompressor);
    *decompressor = NULL;
}

bool decompressor_run(struct decompressor *decompressor, struct window *in, struct window *out,
                      struct error *error)
{
    assert(in->size <= UINT_MAX && out->size <= UINT_MAX);
    const struct codec *codec = decompressor->codec;
    if (!decompressor->inside) {
        while (in->size > 0 && *in->at == '\0')
            window_advance(in, 1); /* padding between streams */
        if (in->size == 0)
            return true;
        if (!codec->begin(decompressor))
            return error_no_memory(error);
        decompressor->inside = true;
    }
    const bool ended = in->size == 0;
    const size_t room = out->size;
    const enum step step = codec->step(decompressor, in, out);
    if (step == STEP_NO_MEMORY)
        return error_no_memory(error);
    if (step == STEP_DAMAGED)
        return error_input(error, "the %s data is damaged; copy the file again", codec->name);
    if (step == STEP_UNSUPPORTED)
        return error_input(error,
                           "the %s data needs a separate dictionary, an unknown filter or a window "
                           "over 2 GiB; decompress it with %s first",
                           codec->name, codec->name);
    if (step == STEP_END) {
        codec->end(decompressor);
        decompressor->inside = false;
    } else if (ended && out->size == room) {
        return error_input(error, "the %s data is truncated; copy the file again", codec->name);
    }
    return true;
}
