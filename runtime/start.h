/* Starting the runtime. */
#pragma once

/* What dormant code calls while the switch is on. It sets ppd_handshake.is_recorded. */
void start_or_catch_up(void);
