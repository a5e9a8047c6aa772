#include "worker/load_notice.h"

#include <stdlib.h>

#define SERVER_LINK 0
/* Enough for a server that was started at the same moment, while the user hardly waits. */
#define WAIT_SECONDS 2.0

struct load_notice {
    struct machine machine;
    const char *name;
    uint64_t session;
};

static void send_notice(struct machine *machine)
{
    const struct load_notice *notice = (const struct load_notice *)machine;
    Curvet__FromWorker message = CURVET__FROM_WORKER__INIT;
    message.session = notice->session;
    message.body_case = CURVET__FROM_WORKER__BODY_CANNOT_LOAD;
    message.cannot_load = (char *)notice->name;
    machine_send(machine, SERVER_LINK, &ENVELOPE(FROM_WORKER, from_worker, &message));
}

static void give_up(struct machine *machine, double now)
{
    (void)now;
    machine_fail(machine, &(struct error){ERROR_NETWORK, "the server was not told"});
}

static void start(struct machine *machine, double now)
{
    machine->wake_at = now + WAIT_SECONDS;
}

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    (void)sender;
    if (envelope->body_case == CURVET__ENVELOPE__BODY_TO_WORKER)
        machine_finish(machine);
    else
        give_up(machine, now);
}

static void step(struct machine *machine, double now)
{
    if (now >= machine->wake_at)
        give_up(machine, now);
}

static void link_changed(struct machine *machine, link_id link, enum link_state state,
                         const char *why, double now)
{
    (void)link, (void)why;
    if (state == LINK_UP)
        send_notice(machine);
    else if (state == LINK_REFUSED)
        give_up(machine, now);
}

static void destroy(struct machine *machine)
{
    free((struct load_notice *)machine);
}

struct machine *load_notice_create(const char *name, uint64_t session, const struct log *log)
{
    static const struct machine_ops ops = {start, receive, step, link_changed, give_up, destroy};
    struct load_notice *notice = malloc(sizeof *notice);
    if (notice == NULL)
        return NULL;
    *notice = (struct load_notice){{.ops = &ops, .log = log}, name, session};
    return &notice->machine;
}
