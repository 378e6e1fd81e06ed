#include "daemon/debuginfo/print_value.h"
