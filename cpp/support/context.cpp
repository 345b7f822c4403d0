#include "support/context.hpp"

#include <algorithm>
#include <future>
#include <mutex>
#include <system_error>
#include <vector>

#include "support/blas.hpp"

namespace spatialpanel {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};
constexpr Index kMostPartialSums = 64;
// Beyond any machine, and within what the count of reserved bytes can hold where memory has no known limit.
constexpr double kMostBytes = 1e15;

// Unwinds the threads that were working when another failed. The first failure is the one reported.
struct Cancelled : std::runtime_error {
  Cancelled() : std::runtime_error("the computation was cancelled") {}
};

}  // namespace

Context::Context(int threads, double memory, std::function<void()> poll)
    : threads_(threads), shared_(std::make_shared<Shared>()) {
  require(threads >= 1 && threads <= 1024, "threads must be between 1 and 1024");
  shared_->poll = std::move(poll);
  shared_->owner = std::this_thread::get_id();
  shared_->polled = std::chrono::steady_clock::now();
  shared_->memory = memory;
}

Context Context::serial() const {
  Context result = *this;
  result.threads_ = 1;
  return result;
}

void Context::check() const {
  if (shared_->cancelled.load(std::memory_order_relaxed)) throw Cancelled();
  if (!shared_->poll || std::this_thread::get_id() != shared_->owner) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - shared_->polled < kPollInterval) return;
  shared_->polled = now;
  shared_->poll();
}

void Context::afford(double bytes) const {
  const double needed = bytes + static_cast<double>(shared_->reserved.load());
  if (needed > shared_->memory) throw TooLarge(needed, shared_->memory);
}

void Context::reserve(double bytes) const {
  require(bytes >= 0, "the bytes to reserve must not be negative");
  afford(bytes);
  if (bytes > kMostBytes) throw TooLarge(bytes, kMostBytes);
  shared_->reserved += static_cast<long long>(bytes);
}

void Context::parallel_for(Index count, const std::function<void(Index, int)>& task) const {
  const int workers = static_cast<int>(std::min<Index>(threads_, count));
  if (workers <= 1) {
    for (Index index = 0; index < count; ++index) {
      if (count > 1) check();
      task(index, 0);
    }
    return;
  }
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard<std::mutex> lock(failure_lock);
      if (!failure) failure = std::current_exception();
      shared_->cancelled = true;
    }
  };
  const auto work = [&](int worker) {
    if (worker > 0) blas::keep_to_this_thread();
    guarded([&] {
      for (Index index = next++; index < count; index = next++) {
        check();
        task(index, worker);
      }
    });
  };
  // Threads live for one loop. That costs microseconds, and leaves no pool for a fork to break.
  std::vector<std::future<void>> others;
  others.reserve(workers);
  try {
    for (int worker = 1; worker < workers; ++worker) {
      others.push_back(std::async(std::launch::async, work, worker));
    }
  } catch (const std::system_error&) {
    // The system gave fewer threads than asked for. Those that started share the work.
  }
  work(0);
  for (auto& other : others) {
    while (other.wait_for(kPollInterval) != std::future_status::ready) guarded([&] { check(); });
  }
  if (failure) {
    shared_->cancelled = false;
    std::rethrow_exception(failure);
  }
}

void Context::parallel_ranges(Index size, Index length, const std::function<void(Index, Index)>& task) const {
  length = std::max<Index>(length, 1);
  if (size <= length) {
    if (size > 0) task(0, size);
    return;
  }
  parallel_for((size + length - 1) / length,
               [&](Index range, int) { task(range * length, std::min(length, size - range * length)); });
}

Matrix Context::parallel_sum(Index size, Index length,
                             const std::function<Matrix(Index, Index)>& term) const {
  length = std::max<Index>(length, 1);
  if (size <= length) return term(0, size);
  const Index ranges = (size + length - 1) / length;
  const Index groups = std::clamp<Index>(ranges / 8, 1, kMostPartialSums);
  std::vector<Matrix> sums(groups);
  parallel_for(groups, [&](Index group, int) {
    for (Index range = ranges * group / groups; range < ranges * (group + 1) / groups; ++range) {
      Matrix part = term(range * length, std::min(length, size - range * length));
      if (sums[group].size() == 0) {
        sums[group] = std::move(part);
      } else {
        sums[group] += part;
      }
    }
  });
  for (Index group = 1; group < groups; ++group) sums[0] += sums[group];
  return sums[0];
}

void Context::run_abandonable(std::function<void()> work) const {
  const auto task = std::make_shared<std::packaged_task<void()>>(std::move(work));
  std::future<void> done = task->get_future();
  try {
    std::thread([task] { (*task)(); }).detach();
  } catch (const std::system_error&) {
    // With no thread to spare, the work runs here, and an interruption waits for it.
    (*task)();
  }
  while (done.wait_for(kPollInterval) != std::future_status::ready) check();
  done.get();
}

}  // namespace spatialpanel
