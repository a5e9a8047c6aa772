/* Settings of the whole process, which the program makes because the library must not. */
#ifndef CURVET_CLI_STARTUP_H
#define CURVET_CLI_STARTUP_H

/* Call it first in main. Until then the process is confined to one core. */
void startup_configure_process(void);

#endif
