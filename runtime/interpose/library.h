/* Functions of the libraries, other than libc, that the runtime stands in for. */
#pragma once

#include "runtime/interpose/interpose.h"

/*
 * The next definition of `name`, or else the one in `library`, which is loaded if need be. The lookup order
 * may lack it: the linker drops a library whose symbols the runtime has all supplied, and a plug-in keeps
 * its libraries to itself. If there is none, this says so and aborts.
 */
void *library_definition(const char *library, const char *name);

#define NEXT_IN(library, name) CACHED(name, library_definition(library, #name))
