#include "daemon/replay/replay.h"
