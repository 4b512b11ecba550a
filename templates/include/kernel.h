/* All that a kernel calls. */
#include "bridge.h"
#include "growth.h"
#include "scalar.h"
#include "saves.h"
