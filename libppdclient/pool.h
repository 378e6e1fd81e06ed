/* Memory that is freed all at once: a reply, and the result that is made from it. A zeroed pool is empty. */
#pragma once

#include <stddef.h>

struct pool {
	struct pool_block *blocks;
	size_t left; /* in the first block */
};

/* Zeroed, and aligned for any type. */
void *pool_allocate(struct pool *pool, size_t size) __attribute__((returns_nonnull));

/* Leaves the pool empty. It also serves as a cleanup function. */
void pool_clear(struct pool *pool);

/* A copy of a compound literal. */
#define POOL_COPY(pool, ...)                                                                                           \
	({                                                                                                             \
		__typeof__(__VA_ARGS__) *copy_ = pool_allocate(pool, sizeof(*copy_));                                  \
		*copy_ = (__VA_ARGS__);                                                                                \
		copy_;                                                                                                 \
	})
