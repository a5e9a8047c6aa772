#include "server/schedule.h"

#include "common/base/text.h"

/* How many more workers have to join. A missing one has joined, and is waited for by name. */
static size_t count_unjoined(const struct members *members, const struct jobs *jobs)
{
    const struct member_counts counts = members_count(members);
    const size_t joined = counts.joined;
    const size_t asked = jobs->count > 0 ? jobs->queue[0]->request->workers : 0;
    const size_t wanted = asked > members->expected ? asked : members->expected;
    return wanted > joined ? wanted - joined : 0;
}

static bool any_may_still_return(const struct members *members, double now)
{
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (member_is_missing(member) && now - member->lost_at < members->timeout)
            return true;
    }
    return false;
}

enum schedule_decision schedule_decide(const struct members *members, const struct jobs *jobs,
                                       const struct run *run, double now, struct error *error)
{
    if (jobs->count == 0 || run_is_active(run) || count_unjoined(members, jobs) > 0 ||
        any_may_still_return(members, now))
        return SCHEDULE_WAIT;
    const struct member_counts counts = members_count(members);
    if (counts.missing == 0 || (jobs->queue[0]->request->allow_missing && counts.present > 0))
        return SCHEDULE_BEGIN;
    char names[MEMBERS_NAMES_BYTES];
    members_name_missing(members, names);
    error_format(error, ERROR_NETWORK,
                 "%s stayed away past --worker-timeout %g; restart %s, or fit without those rows "
                 "by --allow-missing",
                 names, members->timeout, counts.missing > 1 ? "them" : "it");
    return SCHEDULE_FAIL;
}

enum schedule_decision schedule_await_all(const struct members *members, double now,
                                          struct error *error)
{
    const struct member_counts counts = members_count(members);
    const size_t joined = counts.joined;
    char names[MEMBERS_NAMES_BYTES];
    members_name_missing(members, names);
    if (joined < members->expected) {
        error_format(error, ERROR_NONE, "waiting for %zu of the %zu workers to join",
                     members->expected - joined, members->expected);
        return SCHEDULE_WAIT;
    }
    if (counts.missing == 0)
        return SCHEDULE_BEGIN;
    if (any_may_still_return(members, now)) {
        error_format(error, ERROR_NONE, "waiting for %s to come back", names);
        return SCHEDULE_WAIT;
    }
    error_format(error, ERROR_NETWORK,
                 "%s stayed away past --worker-timeout %g; restart or retire %s", names,
                 members->timeout, counts.missing > 1 ? "them" : "it");
    return SCHEDULE_FAIL;
}

void schedule_describe_wait(const struct members *members, const struct jobs *jobs,
                            const struct run *run, char text[SCHEDULE_TEXT_BYTES])
{
    const struct member_counts counts = members_count(members);
    const size_t unjoined = count_unjoined(members, jobs);
    char names[MEMBERS_NAMES_BYTES];
    text[0] = '\0';
    if (unjoined > 0) {
        members_name_present(members, names);
        text_append(text, SCHEDULE_TEXT_BYTES, "waiting for %zu %sworker%s%s%s", unjoined,
                    counts.joined > 0 ? "more " : "", unjoined > 1 ? "s" : "",
                    counts.present > 0 ? " besides " : "", names);
    } else if (counts.missing > 0 && jobs->count > 0 && !run_omits_workers(run)) {
        members_name_missing(members, names);
        text_append(text, SCHEDULE_TEXT_BYTES, "waiting for %s to come back", names);
    }
    const struct load_failures *failures = &members->load_failures;
    if (text[0] == '\0' || failures->count == 0)
        return;
    text_append(text, SCHEDULE_TEXT_BYTES, "; %s", failures->list[0].name);
    if (failures->count > 1)
        text_append(text, SCHEDULE_TEXT_BYTES, " and %zu more", failures->count - 1);
    text_append(text, SCHEDULE_TEXT_BYTES, " could not load %s data",
                failures->count > 1 ? "their" : "its");
}
