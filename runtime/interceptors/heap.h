/* What the interceptors for operator delete need from those for the heap. */
#pragma once

#include <stdbool.h>

#include "runtime/attributes.h"

/* Set while a function that prepared code called passes a block on to free(). */
extern THREAD_LOCAL bool freeing_for_caller;
