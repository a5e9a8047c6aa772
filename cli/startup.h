/* What OpenBLAS does as it loads, put right. */
#ifndef CURVET_CLI_STARTUP_H
#define CURVET_CLI_STARTUP_H

/* Call it first of all. Until then the process is confined to one core. */
void startup_finish(void);

#endif
