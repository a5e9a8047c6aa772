/* A network between two loopback ports that a test can cut, hold, slow down and listen to. */
#ifndef CURVET_TESTS_PROXY_H
#define CURVET_TESTS_PROXY_H

#include <stdbool.h>
#include <stddef.h>

struct proxy;

/* Passes connections on to `target`, at up to `rate` bytes a second each way on each; 0 for any. */
struct proxy *proxy_start(int target, double rate);
int proxy_port(const struct proxy *proxy);

/* A held proxy passes only what proxy_step lets through, and loses nothing. A test steps it until
 * a fit has got somewhere, and the fit then stays there however fast the machine is. */
void proxy_hold(struct proxy *proxy);
void proxy_release(struct proxy *proxy);

/* Lets `bytes` more through, if the last step's have all passed. Returns whether they had. */
bool proxy_step(struct proxy *proxy, size_t bytes);

/* While cut, nothing passes and nothing is closed, as in a partition. Healing resets every
 * connection, so what was on its way is lost. */
void proxy_cut(struct proxy *proxy);
void proxy_heal(struct proxy *proxy);

/* Ends it, and returns the first megabytes that passed, in scratch memory. */
const char *proxy_stop(struct proxy *proxy, size_t *size);

#endif
