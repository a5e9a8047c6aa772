/* A state file, as it is and with its checksum put right, must be refused or be safe to resume
 * from. */
#include "common/net/simulator.h"
#include "server/server.h"
#include "server/state_file.h"
#include "tests/fuzz/reader.h"

#include <endian.h>
#include <zlib.h>

enum {
    HEADER_BYTES = 24
};

static bool take_model(struct host *host, const char *text, struct error *error)
{
    (void)host, (void)error;
    return text != NULL;
}

static bool take_state(struct host *host, const Curvet__SavedState *state, struct error *error)
{
    struct packer packer = {0};
    (void)host, (void)error;
    insist(message_pack(&packer, &state->base).data != NULL);
    packer_release(&packer);
    return true;
}

static void resume(const Curvet__SavedState *saved, bool idle)
{
    struct host host = {take_model, .save_state = take_state};
    const Curvet__Job job = CURVET__JOB__INIT;
    const struct server_setup setup = {
        1, 1, idle ? NULL : &job, .saved = saved, .memory = 1 << 20, .host = &host};
    struct machine *machine;
    struct error error;
    if (!server_create(&setup, &machine, &error))
        return;
    struct simulator *simulator = simulator_create(1, &(struct simulator_costs){0}, 1, NULL);
    insist(simulator != NULL);
    simulator_place(simulator, 0, machine);
    while (simulator_advance(simulator, 3))
        continue;
    simulator_destroy(&simulator);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct unpacker unpacker = {0};
    struct error error;
    uint8_t *mended = malloc(size + 1);
    insist(mended != NULL);
    memcpy(mended, data, size);
    state_file_parse(&unpacker, (struct bytes){data, size}, &error);
    if (size >= HEADER_BYTES) {
        const uint32_t checksum =
            htole32((uint32_t)crc32_z(0, data + HEADER_BYTES, size - HEADER_BYTES));
        const uint64_t length = htole64(size - HEADER_BYTES);
        memcpy(mended + 12, &checksum, sizeof checksum);
        memcpy(mended + 16, &length, sizeof length);
    }
    const Curvet__SavedState *saved =
        state_file_parse(&unpacker, (struct bytes){mended, size}, &error);
    for (size_t idle = 0; saved != NULL && idle < 2; idle++)
        resume(saved, idle);
    unpacker_release(&unpacker);
    free(mended);
    return 0;
}
