#include "llvm/ir.h"
