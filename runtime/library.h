/* The libraries whose unprepared code a thread runs. */
#pragma once

#include <stdint.h>

/* Logs the module that holds this address of unprepared code, unless the thread has logged it. */
void note_library(uintptr_t address);
