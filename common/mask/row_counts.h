/* What the sites of a roster tell the server of a fit's rows, as a share in WINDOW_COUNTS. */
#ifndef CURVET_MASK_ROW_COUNTS_H
#define CURVET_MASK_ROW_COUNTS_H

enum row_count {
    COUNT_ROWS,
    COUNT_DROPPED_ROWS,
    COUNT_DIGEST_LOW, /* the halves of the rows' digest, each of which a double holds exactly */
    COUNT_DIGEST_HIGH,
    ROW_COUNTS,
};

enum {
    DIGEST_HALF_BITS = 32
};

#endif
