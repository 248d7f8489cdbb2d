// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/error_counts.h"

#include <algorithm>
#include <bitset>
#include <cstring>
#include <vector>

namespace gr::onebit::dsp {
namespace {

using std::size_t;

constexpr size_t chunk_symbols = 512; // stays in the first cache from one loop to the next
constexpr size_t word = sizeof(std::uint64_t);

} // namespace

void count_errors(const constellation& scheme,
                  const std::complex<float>* sent,
                  const std::complex<float>* received,
                  size_t vectors,
                  size_t users,
                  const error_totals& totals)
{
    if (users == 0) {
        return;
    }
    const size_t rows = std::max<size_t>(chunk_symbols / users, 1);
    std::vector<std::uint8_t> labels(rows * users + word);
    std::vector<std::uint8_t> decided(labels.size());
    std::vector<double> squares(2 * rows * users); // one sum for each place in a chunk
    for (size_t first = 0; first < vectors; first += rows) {
        const size_t count = std::min(rows, vectors - first) * users;
        scheme.decide(sent + first * users, count, labels.data());
        scheme.decide(received + first * users, count, decided.data());
        for (size_t start = 0; start < count; start += word) {
            if (std::memcmp(&labels[start], &decided[start], word) == 0) {
                continue; // errors are rare
            }
            size_t vector = first + start / users;
            size_t user = start % users;
            for (size_t at = start; at < std::min(start + word, count); ++at) {
                const auto wrong =
                    static_cast<int>(std::bitset<8>(labels[at] ^ decided[at]).count());
                totals.bit_errors[user] += wrong;
                totals.symbol_errors[user] += wrong > 0 ? 1 : 0;
                totals.wrong_bits[vector] += wrong;
                if (++user == users) {
                    user = 0;
                    ++vector;
                }
            }
        }
        const auto* wanted = reinterpret_cast<const float*>(sent + first * users);
        const auto* got = reinterpret_cast<const float*>(received + first * users);
        for (size_t part = 0; part < 2 * count; ++part) {
            const float error = got[part] - wanted[part];
            squares[part] += error * error;
        }
    }
    for (size_t row = 0; row < rows; ++row) {
        for (size_t user = 0; user < users; ++user) {
            const double* parts = &squares[2 * (row * users + user)];
            totals.squared_error[user] += parts[0] + parts[1];
        }
    }
}

} // namespace gr::onebit::dsp
