// A hint to the processor, where it cannot guess what is read next.
#pragma once

#include <cstdint>

#include "support/types.hpp"

namespace spatialpanel {

// Asks for `count` numbers from `offset` past `data`. They need not lie in any array.
inline void prefetch([[maybe_unused]] const double* data, [[maybe_unused]] Index offset,
                     [[maybe_unused]] Index count) {
#ifdef __GNUC__
  constexpr Index kPerLine = 8;
  for (Index place = offset; place < offset + count; place += kPerLine) {
    const auto address = reinterpret_cast<std::uintptr_t>(data) + sizeof(double) * place;
    __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
  }
#endif
}

}  // namespace spatialpanel
