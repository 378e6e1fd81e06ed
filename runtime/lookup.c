/* Resolves the lookups, which the linker gathers into one section. */
#include "runtime/lookup.h"

#include <dlfcn.h>
#include <errno.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/tls.h"

#if !__GLIBC_PREREQ(2, 36)
#error "Before glibc 2.36, dlsym(RTLD_NEXT) finds the oldest version of a function and not the default."
#endif

extern struct lookup first_lookup[] __asm__("__start_ppd_lookups") __attribute__((visibility("hidden")));
extern struct lookup lookups_end[] __asm__("__stop_ppd_lookups") __attribute__((visibility("hidden")));

/* In a program that was not linked by ppd-cc, libc comes before the runtime, and so is not next. */
static void *find_in_libc(const char *name)
{
	static void *libc;

	libc = libc ?: dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
	return libc ? dlsym(libc, name) : NULL;
}

void *next_definition(const char *name)
{
	int saved = errno;

	self.busy++;
	void *found = dlsym(RTLD_NEXT, name) ?: find_in_libc(name);
	self.busy--;
	errno = saved;
	return found;
}

static void *resolve(struct lookup *lookup)
{
	void *function = next_definition(lookup->name);

	__atomic_store_n(&lookup->function, function, __ATOMIC_RELAXED);
	return function;
}

/* The first call comes before the first block is freed, so dlsym() has no old error to free. */
static void resolve_libc(void)
{
	static bool begun;

	if (__atomic_exchange_n(&begun, true, __ATOMIC_RELAXED))
		return;
	for (struct lookup *lookup = first_lookup; lookup < lookups_end; lookup++)
		if (!lookup->library)
			resolve(lookup);
}

static int is_named(struct dl_phdr_info *module, __attribute__((unused)) size_t size, void *library)
{
	return REAL(strstr)(module->dlpi_name, library) != NULL;
}

/* A lookup that fails allocates, so libraries that are not loaded are left for their first use. */
__attribute__((constructor)) static void resolve_all(void)
{
	const char *library = NULL;
	bool loaded = false;

	resolve_libc();
	for (struct lookup *lookup = first_lookup; lookup < lookups_end; lookup++) {
		if (lookup->library && lookup->library != library) {
			library = lookup->library;
			loaded = dl_iterate_phdr(is_named, (void *)library);
		}
		if (lookup->library && loaded && !lookup->function && !resolve(lookup))
			dlerror();
	}
}

/*
 * The lookup order may lack the library: the linker drops one whose symbols the runtime has all supplied,
 * and a plug-in keeps its libraries to itself.
 */
static void *load(struct lookup *lookup)
{
	int saved_errno = errno;
	void *handle = dlopen(lookup->library, RTLD_LAZY | RTLD_LOCAL);
	void *function = handle ? dlsym(handle, lookup->name) : NULL;

	if (!function) {
		REAL(dprintf)(2, "ppd: the program calls %s, which needs %s: install it\n", lookup->name,
			      lookup->library);
		abort();
	}
	__atomic_store_n(&lookup->function, function, __ATOMIC_RELAXED);
	errno = saved_errno;
	return function;
}

void *look_up(struct lookup *lookup)
{
	resolve_libc();

	void *function = resolve(lookup);
	return function || !lookup->library ? function : load(lookup);
}
