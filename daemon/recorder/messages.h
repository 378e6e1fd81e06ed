/* What the recorder says to ppdd and to the user. */
#pragma once

#include "common/macros.h"
#include "proto/recorder.h"

void recorder_reply(enum recorder_message_kind kind, uint32_t code, const char *text);

/* Tells the user something: on standard error, and through ppdd's log. */
void recorder_notify(const char *format, ...) _printf_(1, 2);
