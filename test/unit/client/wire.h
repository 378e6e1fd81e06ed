/* Talking to the stage's service in the protocol itself, as no library would. */
#pragma once

#include "proto/wire.h"
#include "test/unit/client/samples.h"

int dial(void);

/* A connection that has had its Hello. The second is the stranger's. */
int greeted(void);
int greeted_as_stranger(void);

/* Sends the request with the working directory, and with `extra` unless that is -1. It closes `extra`. */
void say(int fd, const Ppd__Request *request, int extra);

Ppd__Reply *hear(int fd);
Ppd__Reply *call(int fd, const Ppd__Request *request);

/* The message of an Error, or "no error". */
const char *refusal(const Ppd__Reply *reply);

Ppd__Request *hello(uint32_t version);
Ppd__Request *query(char *path);
Ppd__Request *record(pid_t pid);
