/* Messages within one process: structural copies, loans, and a lack of memory. */
#include "common/net/simulator.h"
#include "common/net/threads.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <sys/resource.h>
#include <unistd.h>

enum {
    /* More than an allocator keeps in reserve, so it has to ask the system. */
    HUGE_COUNT = (80 << 20) / sizeof(double),
    DEADLINE_SECONDS = 120, /* then SIGALRM ends a test that hangs */
};

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
    return "allocator_may_return_null=1";
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* While it is set, the process can map no more memory. */
static void set_memory_exhausted(bool exhausted)
{
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    limit.rlim_cur = exhausted ? 0 : limit.rlim_max;
    setrlimit(RLIMIT_AS, &limit);
}

static const Curvet__Envelope *copy_of(const Curvet__Envelope *envelope)
{
    const struct loan none = {.owner = NULL};
    uint8_t *buffer = POOL_NEW(scratch_pool(), uint8_t, message_copy_size(&envelope->base, &none));
    return (const Curvet__Envelope *)message_copy(&envelope->base, &none, buffer);
}

static struct bytes packed(const Curvet__Envelope *envelope)
{
    uint8_t *data = POOL_NEW(scratch_pool(), uint8_t, curvet__envelope__get_packed_size(envelope));
    return (struct bytes){data, curvet__envelope__pack(envelope, data)};
}

/* Sets every field that the schema has, and one member of each oneof. */
static ProtobufCMessage *random_message(const ProtobufCMessageDescriptor *type,
                                        struct random *random, struct pool *pool)
{
    char *message = pool_take(pool, 1, type->sizeof_message);
    protobuf_c_message_init(type, message);
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        void *values = message + field->offset;
        size_t count = 1;
        if (field->label == PROTOBUF_C_LABEL_REPEATED) {
            count = *(size_t *)(message + field->quantifier_offset) = random_below(random, 4);
            values = *(void **)values = POOL_NEW(pool, ProtobufCBinaryData, count);
        } else if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF) {
            if (random_below(random, 3) != 0)
                continue;
            *(uint32_t *)(message + field->quantifier_offset) = field->id;
        }
        for (size_t i = 0; i < count; i++) {
            char *text = pool_format(pool, "text %zu", random_below(random, 1000));
            if (field->type == PROTOBUF_C_TYPE_MESSAGE)
                ((ProtobufCMessage **)values)[i] = random_message(field->descriptor, random, pool);
            else if (field->type == PROTOBUF_C_TYPE_STRING)
                ((char **)values)[i] = text;
            else if (field->type == PROTOBUF_C_TYPE_BYTES)
                ((ProtobufCBinaryData *)values)[i] =
                    (ProtobufCBinaryData){strlen(text), (uint8_t *)text};
            else if (field->type == PROTOBUF_C_TYPE_DOUBLE)
                ((double *)values)[i] = random_normal(random);
            else if (field->type == PROTOBUF_C_TYPE_UINT64 ||
                     field->type == PROTOBUF_C_TYPE_FIXED64)
                ((uint64_t *)values)[i] = random_bits(random);
            else
                ((uint32_t *)values)[i] = (uint32_t)random_below(random, 2);
        }
    }
    return (ProtobufCMessage *)message;
}

TEST(a_copy_outlives_its_original_and_packs_to_the_same_bytes)
{
    struct random random = random_seeded(1, 0);
    for (size_t i = 0; i < 2000; i++) {
        struct pool pool = {0};
        const Curvet__Envelope *original =
            (const Curvet__Envelope *)random_message(&curvet__envelope__descriptor, &random, &pool);
        const struct bytes expected = packed(original);
        const Curvet__Envelope *copy = copy_of(original);
        pool_release(&pool);
        const struct bytes found = packed(copy);
        assert_int_equal(found.size, expected.size);
        assert_memory_equal(found.data, expected.data, found.size);
    }
}

TEST(a_copy_has_no_null_string_and_no_empty_oneof)
{
    Curvet__Refusal refusal = CURVET__REFUSAL__INIT;
    refusal.reason = NULL;
    assert_string_equal(copy_of(&ENVELOPE(REFUSAL, refusal, &refusal))->refusal->reason, "");
    assert_int_equal(copy_of(&ENVELOPE(REFUSAL, refusal, NULL))->body_case,
                     CURVET__ENVELOPE__BODY__NOT_SET);
}

/* Sends its array twice to link 0 as it starts, and finishes at the first message that it gets. */
struct party {
    struct machine machine;
    double *values; /* NULL to send nothing */
    size_t count;
    struct loan loan;
    bool starved; /* memory runs out while it sends */
    size_t sent_size, received_size, expected_size;
    const double *received_at;
    double received_first;
    bool owner_was_shared;
};

static void party_start(struct machine *machine, double now)
{
    struct party *party = (struct party *)machine;
    Curvet__Offer offer = CURVET__OFFER__INIT;
    Curvet__PeerMessage message = CURVET__PEER_MESSAGE__INIT;
    const Curvet__Envelope envelope = ENVELOPE(PEER, peer, &message);
    (void)now;
    offer.values = party->values;
    offer.n_values = party->count;
    message.body_case = CURVET__PEER_MESSAGE__BODY_OFFER;
    message.offer = &offer;
    machine->wake_at = INFINITY;
    if (party->values == NULL)
        return;
    party->expected_size = curvet__envelope__get_packed_size(&envelope);
    set_memory_exhausted(party->starved);
    for (size_t i = 0; i < 2; i++)
        party->sent_size = machine_lend(machine, 0, &envelope, party->loan).size;
    set_memory_exhausted(false);
}

static void party_receive(struct machine *machine, const struct sender *sender,
                          const Curvet__Envelope *envelope, double now)
{
    struct party *party = (struct party *)machine;
    (void)now;
    party->received_size = sender->bytes;
    party->received_at = envelope->peer->offer->values;
    party->received_first = party->received_at[0];
    party->owner_was_shared =
        party->loan.owner != NULL && atomic_load(&party->loan.owner->references) > 1;
    machine_finish(machine);
}

static void party_step(struct machine *machine, double now)
{
    (void)machine, (void)now;
}

static void party_destroy(struct machine *machine)
{
    (void)machine;
}

static const struct machine_ops party_ops = {party_start, party_receive, party_step,
                                             .destroy = party_destroy};

static bool run_pair(struct party *receiver, struct party *sender, struct error *error)
{
    receiver->machine.ops = sender->machine.ops = &party_ops;
    return threads_run((struct machine *[]){&receiver->machine, &sender->machine}, 2, NULL, error);
}

TEST(threads_pass_lent_arrays_by_pointer_and_copy_the_rest)
{
    struct shared_vector *vector = shared_vector_create(100);
    struct error error;
    vector->values[0] = 7;
    for (size_t lent = 0; lent < 2; lent++) {
        const struct loan loan = {{NULL, lent ? vector->values : NULL}, lent ? vector : NULL};
        struct party receiver = {.loan = loan};
        struct party sender = {.values = vector->values, .count = 100, .loan = loan};
        assert_ok(run_pair(&receiver, &sender, &error), error);
        assert_int_equal(receiver.received_at == vector->values, lent);
        assert_int_equal(receiver.owner_was_shared, lent);
        assert_near(receiver.received_first, 7, 0);
        assert_int_equal(sender.sent_size, sender.expected_size);
        assert_int_equal(receiver.received_size, sender.expected_size);
        assert_null(sender.machine.packer.data);
        /* The second message was discarded, and its reference with it. */
        assert_true(atomic_load(&vector->references) == 1);
    }
    shared_vector_release(&vector);
}

static struct party huge_sender(bool starved)
{
    return (struct party){.machine.ops = &party_ops,
                          .values = POOL_NEW(scratch_pool(), double, HUGE_COUNT),
                          .count = HUGE_COUNT,
                          .starved = starved};
}

TEST(a_send_without_memory_fails_a_run_of_threads)
{
    struct party receiver = {0};
    struct party sender = huge_sender(true);
    struct error error;
    assert_false(run_pair(&receiver, &sender, &error));
    assert_int_equal(error.kind, ERROR_MEMORY);
    assert_int_equal(sender.sent_size, 0);
}

TEST(a_send_without_memory_fails_a_simulation)
{
    struct party receiver = {.machine.ops = &party_ops};
    struct party sender = huge_sender(true);
    struct simulator *simulator = simulator_create(2, &(struct simulator_costs){0}, 1, NULL);
    simulator_place(simulator, 0, &receiver.machine);
    simulator_place(simulator, 1, &sender.machine);
    assert_false(simulator_advance(simulator, INFINITY));
    assert_int_equal(simulator_error(simulator)->kind, ERROR_MEMORY);
    simulator_destroy(&simulator);
}

TEST(a_message_without_memory_to_unpack_it_is_not_called_malformed)
{
    Curvet__Offer offer = CURVET__OFFER__INIT;
    offer.values = POOL_NEW(scratch_pool(), double, offer.n_values = HUGE_COUNT);
    struct packer packer = {0};
    struct unpacker unpacker = {0};
    struct error error;
    struct bytes bytes = message_pack(&packer, &offer.base);
    set_memory_exhausted(true);
    const ProtobufCMessage *unpacked =
        message_unpack(&unpacker, &curvet__offer__descriptor, bytes, &error);
    set_memory_exhausted(false);
    assert_null(unpacked);
    assert_int_equal(error.kind, ERROR_MEMORY);
    assert_non_null(message_unpack(&unpacker, &curvet__offer__descriptor, bytes, &error));
    bytes.size--;
    assert_null(message_unpack(&unpacker, &curvet__offer__descriptor, bytes, &error));
    assert_int_equal(error.kind, ERROR_PROTOCOL);
    packer_release(&packer);
    unpacker_release(&unpacker);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_copy_outlives_its_original_and_packs_to_the_same_bytes),
        cmocka_unit_test(a_copy_has_no_null_string_and_no_empty_oneof),
        cmocka_unit_test(threads_pass_lent_arrays_by_pointer_and_copy_the_rest),
        cmocka_unit_test(a_send_without_memory_fails_a_run_of_threads),
        cmocka_unit_test(a_send_without_memory_fails_a_simulation),
        cmocka_unit_test(a_message_without_memory_to_unpack_it_is_not_called_malformed),
    };
    alarm(DEADLINE_SECONDS);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
