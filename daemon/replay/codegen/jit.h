/*
 * Gets native code for functions: from the cache, or else from a compiler.
 *
 * Replayed code could write to any file that the worker has open, and so leave code for the questions about another
 * recording to run. So the compilers are processes of their own, and they alone can write to the cache.
 */
#pragma once

#include "daemon/replay/codegen/native.h"

#define JIT_DIGEST_SIZE 32

/* Reads all the code of the recording. Recordings that have the same digest may have the same cache. */
void jit_digest(struct recording *recording, uint8_t digest[JIT_DIGEST_SIZE]);

/* After that: its bytes. */
size_t jit_code_size(void);

/*
 * Starts the compilers, each of which first calls `confine`. `reading` and `appending` are descriptors of the cache,
 * or -1, and are closed. Call it after jit_digest(), before any sandbox is entered.
 */
struct error *jit_start(struct recording *recording, size_t shards, int reading, int appending,
			struct error *(*confine)(void));

/* For each of those shards, with its number from 1. They share the compilers with the worker. */
void jit_become_client(size_t number);

/* Ends the compilers, if there are any, and waits for them. */
void jit_stop(void);

/* Sets function->native[variant]. The function must be indexed. */
struct error *jit_compile(struct function *function, enum variant variant);

/* Yields baseline code for it, whatever else it has. */
struct error *jit_compile_baseline(struct function *function, enum variant variant, void **entry);

/* The function has run for long in baseline code. Sees to better code, without waiting. Returns whether it has some. */
bool jit_improve(struct function *function, enum variant variant);

/* The natives that have been installed for a variant, in order. Installing them again gives the same addresses. */
const struct native *const *jit_installed(enum variant variant, size_t *count);

/* Takes back all the code of a variant that has its own baseline, so that what is installed next starts its memory. */
void jit_forget(struct code *code, enum variant variant);

/* Clears each site's `breakpoint` and LINE_SOUGHT. A breakpoint is compiled in, so each function finds its code anew.
 */
void jit_clear_breakpoints(struct code *code);

/* The native must last. */
struct error *jit_install(const struct native *native, enum variant variant);
