/* The control socket, on which clients ask an open capture for snapshots: the recorder's side of proto/live.h. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/recorder/snapshots.h"

struct control_socket;

/* Listens beside `path`, in place of any earlier capture with that name. The other two are borrowed. */
struct error *control_socket_new(struct control_socket **out, const char *path, sd_event *loop,
				 struct snapshots *snapshots);

/* Hangs up on all. Free the snapshots first. */
void control_socket_free(struct control_socket *control);
