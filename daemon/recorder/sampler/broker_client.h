/* The recorder's side of proto/broker.h. Each call returns 0 or an errno value. */
#pragma once

#include "common/array.h"
#include "proto/broker.h"

/* Descriptors of eBPF links, each of which keeps a program attached. */
typedef ARRAY(int) link_list;

/* `interest` has the bits of enum probe_interest. */
int broker_set_interest(int broker, pid_t pid, uint32_t interest);

/* These two add to `links`. The probes or the timers stay until those are closed. */
int broker_place_probes(int broker, pid_t pid, int file, const struct broker_site *sites, size_t count,
			link_list *links);
int broker_start_timers(int broker, link_list *links);

int broker_send_mark(int broker);

/* Gives an O_PATH descriptor of the file that is mapped there, or -1. */
int broker_open_mapping(int broker, pid_t pid, uint64_t start, uint64_t end, int *file);

/* The kernel waits for tens of milliseconds after it takes out a link's probes, so this closes all at once. */
void links_close(link_list *links);
