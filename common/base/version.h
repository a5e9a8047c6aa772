/* The release's number. The wire and the file formats have versions of their own. */
#ifndef CURVET_BASE_VERSION_H
#define CURVET_BASE_VERSION_H

#define CURVET_VERSION "0.2.0"

#endif
