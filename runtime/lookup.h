/*
 * Finds the real functions behind the interceptors.
 *
 * All are looked up together, as early as can be. dlsym() is not safe in a signal handler, and it frees
 * the text of dlerror(), which the program may be passing to the very function that is looked up.
 */
#pragma once

struct lookup {
	void *function;
	const char *name;
	const char *library; /* NULL for libc */
};

/* The next definition of `name` after the runtime's: libc's own, as a rule. */
void *next_definition(const char *name);

/* Fills in `lookup` and returns its function. If a library other than libc lacks it, says so and aborts. */
void *look_up(struct lookup *lookup);

#define DEFINE_LOOKUP(variable, name, library)                                                                         \
	static struct lookup variable                                                                                  \
		__attribute__((section("ppd_lookups"), aligned(_Alignof(struct lookup)))) = { 0, name, library }

static inline void *looked_up(struct lookup *lookup)
{
	void *found = __atomic_load_n(&lookup->function, __ATOMIC_RELAXED);

	return __builtin_expect(!!found, 1) ? found : look_up(lookup);
}

#define LOOK_UP(type, name, library)                                                                                   \
	({                                                                                                             \
		DEFINE_LOOKUP(lookup_, name, library);                                                                 \
		(type) looked_up(&lookup_);                                                                            \
	})

/* Calls libc's function, and not its interceptor: REAL(strlen)(text). A header must have declared it. */
#define REAL(name) LOOK_UP(__typeof__(&name), #name, NULL)
