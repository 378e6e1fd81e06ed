/* The recorder's side of proto/broker.h. Each call returns 0 or an errno value. */
#pragma once

#include "common/array.h"
#include "proto/broker.h"

typedef ARRAY(int) link_list;

int ask_interest(int broker, pid_t pid, uint32_t interest);
int ask_probes(int broker, pid_t pid, int file, const struct broker_site *sites, size_t count, link_list *links);
int ask_samples(int broker, link_list *links);
int ask_mark(int broker);
int ask_location(int broker, pid_t pid, uint64_t start, uint64_t end, int *file);

/* The kernel waits for tens of milliseconds after it takes out a link's probes, so this closes all at once. */
void links_close(link_list *links);
