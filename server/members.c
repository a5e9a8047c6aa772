/* Joining, leaving, silence and rival names. */
#include "common/base/text.h"
#include "common/design/schema.h"
#include "server/serving.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

size_t member_tell(struct server *server, struct member *member, Curvet__ToWorker *message)
{
    message->session = member->session;
    const size_t size =
        machine_send(&server->machine, member->link, &ENVELOPE(TO_WORKER, to_worker, message));
    member->bytes += size;
    return size;
}

/* False if its connection has closed. */
static bool ping(struct server *server, struct member *member, double now)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    message.body_case = CURVET__TO_WORKER__BODY_PING;
    message.ping = ++member->ping;
    member->pinged_at = now;
    return member_tell(server, member, &message) > 0;
}

/* Keeps them in order of name, so that a fit does not depend on who came first. */
struct member *members_add(struct server *server, const char *name)
{
    struct member *member = server->member_count < LIMIT_WORKERS ? malloc(sizeof *member) : NULL;
    if (member == NULL)
        return NULL;
    *member = (struct member){.lost = true, .shard = NO_SHARD};
    snprintf(member->name, sizeof member->name, "%s", name);
    size_t at = server->member_count++;
    for (; at > 0 && strverscmp(server->members[at - 1]->name, name) > 0; at--)
        server->members[at] = server->members[at - 1];
    return server->members[at] = member;
}

void member_release(struct member *member)
{
    pool_release(&member->pool);
    packer_release(&member->task);
    free(member);
}

size_t members_present(const struct server *server)
{
    size_t present = 0;
    for (size_t i = 0; i < server->member_count; i++)
        present += !server->members[i]->lost;
    return present;
}

void members_name(const struct server *server, bool lost, char text[NAMES_TEXT])
{
    size_t unlisted = 0;
    for (size_t i = 0; i < server->member_count; i++) {
        const struct member *member = server->members[i];
        if (member->lost != lost || (lost && !member->owed))
            continue;
        if (strlen(text) < NAMES_TEXT - LIMIT_NAME_BYTES - 32)
            text_append(text, NAMES_TEXT, "%s%s", text[0] != '\0' ? ", " : "", member->name);
        else
            unlisted++;
    }
    if (unlisted > 0)
        text_append(text, NAMES_TEXT, " and %zu more", unlisted);
}

static void lose(struct server *server, struct member *member, const char *how, double now)
{
    if (member->lost)
        return;
    member->lost = true;
    member->lost_at = now;
    if (server->leaving)
        return;
    char plan[96] = "";
    if (member->shard != NO_SHARD)
        text_append(plan, sizeof plan, "; the fit waits up to %s for it",
                    text_seconds(server->setup.worker_timeout).text);
    log_event(server->machine.log, LOG_WARNING, "lost",
              LOG_FIELDS(LOG_TEXT("worker", member->name)), "worker %s is lost: %s%s", member->name,
              how, plan);
}

void members_beat(struct server *server, double now)
{
    char silent[48];
    snprintf(silent, sizeof silent, "silent for %g s", LOST_SECONDS);
    size_t kept = 0;
    for (size_t i = 0; i < server->member_count; i++) {
        struct member *member = server->members[i];
        member->silence += HEARTBEAT_SECONDS;
        member->rate = (double)(member->updates - member->updates_at_beat) / HEARTBEAT_SECONDS;
        member->updates_at_beat = member->updates;
        if (member->session != 0 && !ping(server, member, now))
            lose(server, member, "its connection closed", now);
        else if (member->silence > LOST_SECONDS)
            lose(server, member, silent, now);
        if (member->lost && !member->owed)
            member_release(member);
        else
            server->members[kept++] = member;
    }
    server->member_count = kept;
}

static void hear(struct server *server, struct member *member, const struct sender *sender,
                 bool pulse, double now)
{
    member->silence = 0;
    member->seen_at = now;
    member->bytes += sender->bytes;
    /* A pulse shows that the process lives, but it came on another connection. */
    if (pulse) {
        member->proven |= member->rival != 0 && now > member->rival_at + LOST_SECONDS;
        return;
    }
    member->link = sender->link;
    if (member->lost) {
        log_event(server->machine.log, LOG_INFO, "back",
                  LOG_FIELDS(LOG_TEXT("worker", member->name)), "worker %s is back after %s",
                  member->name, text_seconds(now - member->lost_at).text);
        server->review_queue = true;
    }
    member->lost = false;
}

/* Whether a new session may take a member's name now. The old one has first to be found dead, or
 * to prove that it is not, and the newcomer repeats its hello meanwhile. */
static bool settle_rivalry(struct server *server, struct member *member,
                           const struct sender *sender, uint64_t session, double now)
{
    struct error why;
    /* One rival at a time, for as long as it keeps asking. */
    if (!member->lost && member->rival != session && member->rival != 0 &&
        now < member->rival_seen_at + 3 * HEARTBEAT_SECONDS)
        return false;
    member->rival_seen_at = now;
    if (!member->lost && member->rival != session) {
        member->rival = session;
        member->rival_at = now;
        member->rival_ping = member->ping + 1;
        member->proven = false;
        if (!ping(server, member, now))
            lose(server, member, "its connection closed", now);
    } else if (!member->lost && member->proven) {
        error_format(&why, ERROR_INPUT,
                     "a live worker is already named %s; give this one another --name",
                     member->name);
        server->machine.next_complaint = now;
        machine_refuse(&server->machine, sender, &why, now);
        member->rival = 0;
    }
    return member->lost;
}

static void announce(struct server *server, const struct member *member, const char *verb,
                     const char *address)
{
    const struct log *log = server->machine.log;
    const size_t present = members_present(server);
    char note[96] = "";
    if (server->run.coordinator != NULL && member->shard == NO_SHARD)
        text_append(note, sizeof note, "; it takes part from the next fit");
    else if (present < server->setup.workers)
        text_append(note, sizeof note, "; waiting for %zu more", server->setup.workers - present);
    log_event(log, server->setup.local ? LOG_DEBUG : LOG_INFO, "joined",
              LOG_FIELDS(LOG_TEXT("worker", member->name), LOG_NUMBER("rows", member->rows),
                         LOG_TEXT("address", address)),
              "worker %s %s from %s with %s rows%s", member->name, verb, address,
              text_count(member->rows).text, note);
}

static void notice_change(struct server *server, const struct member *member)
{
    struct error error;
    if (member->owed)
        log_event(server->machine.log, LOG_WARNING, "changed",
                  LOG_FIELDS(LOG_TEXT("worker", member->name)),
                  "the data of worker %s has changed since it last joined", member->name);
    if (server->job_count > 0 && server->run.coordinator == NULL)
        server->jobs[0].best = NULL;
    if (!server->restored_result)
        return;
    log_info(server->machine.log, "resume",
             "the saved result is for other data, so the fit runs again");
    server->restored_result = false;
    server->leaving = server->interrupted;
    if (!jobs_add(server, server->own.job, &error))
        log_error(server->machine.log, "error", "%s", error.message);
}

static void admit(struct server *server, struct member *member, const struct sender *sender,
                  const Curvet__FromWorker *message, double now)
{
    const Curvet__Summary *summary = message->hello->summary;
    struct pool pool = {0};
    const struct summary *copy = summary_from_wire(summary, &pool);
    if (copy == NULL) {
        pool_release(&pool);
        machine_drop(&server->machine, sender, "there is no memory for another worker", now);
        return;
    }
    const bool same_data =
        summary->rows == member->rows && summary->fingerprint == member->fingerprint;
    pool_release(&member->pool);
    member->pool = pool;
    member->summary = copy;
    member->rows = summary->rows;
    member->fingerprint = summary->fingerprint;
    member->session = message->session;
    member->rival = 0;
    member->round_trip = INFINITY;
    member->lost = false;
    hear(server, member, sender, false, now);
    ping(server, member, now);
    announce(server, member, member->owed ? "rejoined" : "joined", sender->address);
    server->review_queue = true;
    if (!same_data)
        notice_change(server, member);
    if (member->shard != NO_SHARD)
        run_rejoin(server, member, same_data, now);
}

static bool check_hello(const struct sender *sender, const Curvet__Hello *hello,
                        struct error *error)
{
    if (!text_check_name(hello->name, error))
        return false;
    if (sender->key_name != NULL && strcmp(sender->key_name, hello->name) != 0)
        return error_input(error, "this key belongs to the name %s, not %s; use --name %s",
                           sender->key_name, hello->name, sender->key_name);
    if (hello->summary == NULL)
        return error_runtime(error, "the hello of %s describes no data", hello->name);
    struct pool pool = {0};
    const struct summary *summary = summary_from_wire(hello->summary, &pool);
    const bool ok = pool_check(&pool, error) && schema_check_summary(summary, error);
    pool_release(&pool);
    return ok;
}

static void greet(struct server *server, const struct sender *sender,
                  const Curvet__FromWorker *message, double now)
{
    struct error why;
    if (!check_hello(sender, message->hello, &why)) {
        machine_refuse(&server->machine, sender, &why, now);
        return;
    }
    struct member *member = NULL;
    for (size_t i = 0; member == NULL && i < server->member_count; i++)
        if (strcmp(server->members[i]->name, message->hello->name) == 0)
            member = server->members[i];
    if (member == NULL && (member = members_add(server, message->hello->name)) == NULL) {
        error_format(&why, ERROR_RUNTIME, "the server has its limit of %zu workers", LIMIT_WORKERS);
        machine_refuse(&server->machine, sender, &why, now);
    } else if (settle_rivalry(server, member, sender, message->session, now)) {
        admit(server, member, sender, message, now);
    }
}

static struct member *find_session(const struct server *server, const struct sender *sender,
                                   uint64_t session)
{
    for (size_t i = 0; i < server->member_count; i++) {
        struct member *member = server->members[i];
        if (member->session == session &&
            (sender->key_name == NULL || strcmp(sender->key_name, member->name) == 0))
            return member;
    }
    return NULL;
}

static void take_pong(struct server *server, struct member *member, const struct sender *sender,
                      uint64_t pong, double now)
{
    if (pong == member->ping)
        member->round_trip = fmin(member->round_trip, now - member->pinged_at);
    member->proven |= member->rival != 0 && pong >= member->rival_ping;
    if (member->shard != NO_SHARD)
        run_pong(server, member, sender, pong, now);
}

void members_receive(struct server *server, const struct sender *sender,
                     const Curvet__FromWorker *message, double now)
{
    const Curvet__FromWorker__BodyCase body = message->body_case;
    if (message->session == 0 || body == CURVET__FROM_WORKER__BODY__NOT_SET) {
        machine_drop(&server->machine, sender, "it has no session or no body", now);
        return;
    }
    struct member *member = find_session(server, sender, message->session);
    if (member == NULL) {
        Curvet__ToWorker unknown = CURVET__TO_WORKER__INIT;
        unknown.session = message->session;
        unknown.body_case = CURVET__TO_WORKER__BODY_UNKNOWN;
        unknown.unknown = true;
        if (body == CURVET__FROM_WORKER__BODY_HELLO)
            greet(server, sender, message, now);
        else if (body != CURVET__FROM_WORKER__BODY_PULSE)
            machine_send(&server->machine, sender->link, &ENVELOPE(TO_WORKER, to_worker, &unknown));
        return;
    }
    hear(server, member, sender, body == CURVET__FROM_WORKER__BODY_PULSE, now);
    if (body == CURVET__FROM_WORKER__BODY_ANSWER) {
        run_answer(server, member, sender, message->answer, now);
    } else if (body == CURVET__FROM_WORKER__BODY_HELLO) {
        ping(server, member, now);
    } else if (body == CURVET__FROM_WORKER__BODY_PONG) {
        take_pong(server, member, sender, message->pong, now);
    } else if (body == CURVET__FROM_WORKER__BODY_DECLINE) {
        run_decline(server, member, message->decline, now);
    } else if (body == CURVET__FROM_WORKER__BODY_BYE) {
        lose(server, member, "it was stopped", now);
        member->session = 0;
    }
}
