/* What this kernel and this caller can do, and how to get the rest. */
#pragma once

#include "daemon/server/connection.h"

#define PRIVILEGE_ADVICE "run as root, or have root start the service: systemctl enable --now ppdd.socket"

/* Serves a DiagnosisRequest. */
void diagnosis_reply(struct connection *connection);
