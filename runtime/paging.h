/* The pages behind a mirror: huge ones where it is dense, and freeing them all without a long pause. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define HUGE_PAGE_SIZE (2ul << 20)

/* Makes one huge page of the aligned range at `start`, if half of it is in use. False if it is worth asking again. */
bool paging_collapse(uintptr_t start);

/*
 * Zeroes whole pages of one private mapping, in a time that does not depend on how many are in use. What cannot be
 * freed in that time is moved to other addresses, and its freeing is deferred.
 */
void paging_zero(uintptr_t start, uintptr_t end);

/* While any pages are deferred, some thread must call paging_free_deferred() now and then. */
bool paging_has_deferred(void);

/* Frees deferred pages for a short time, unless a thread did so just now. */
void paging_free_deferred(void);
