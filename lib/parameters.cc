// SPDX-License-Identifier: GPL-3.0-or-later
#include "field_reader.h"
#include "held_gain_fields.h"
#include "text_file.h"

#include <gnuradio/onebit/limits.h>
#include <gnuradio/onebit/parameters.h>

#include <dlfcn.h>

#include <algorithm>
#include <limits>

namespace gr::onebit {
namespace {

namespace fs = std::filesystem;

constexpr int format_version = 1;

fs::path find_shipped_folder()
{
    Dl_info library{};
    dladdr(&format_version, &library);
    std::error_code ignored;
    const fs::path home = fs::canonical(library.dli_fname, ignored).parent_path();
    // Beside the library in a build tree or a wheel; under share/ in an installation.
    if (fs::exists(home / "parameters" / "zf.json", ignored)) {
        return home / "parameters";
    }
    return (home / ONEBIT_DATA_FROM_LIBRARY / "parameters").lexically_normal();
}

void check_format(const field_reader& fields)
{
    fields.choice("format", { "gr-onebit-parameters" });
    const int version = fields.integer("version", 1, std::numeric_limits<int>::max());
    if (version > format_version) {
        fields.refuse("version",
                      "is " + std::to_string(version) + ", newer than this gr-onebit reads (" +
                          std::to_string(format_version) + "): upgrade gr-onebit");
    }
}

c2po_settings read_c2po(const field_reader& fields)
{
    c2po_settings settings;
    settings.tau = fields.numbers("tau");
    settings.rho = fields.numbers_like("tau", "rho");
    settings.clip = fields.number("clip", 1e-30, 1e30);
    for (const std::string& key : fields.keys()) {
        if (key == "normalize_channel") {
            settings.normalize_channel = fields.flag(key);
        } else if (key.rfind("normali", 0) == 0 && !fields.has("normalize_channel")) {
            // The only optional setting, so the only one whose misspelling would go unnoticed.
            fields.refuse(key, "is not a setting: did you mean \"normalize_channel\"?");
        }
    }
    return settings;
}

algorithm_settings read_settings(const field_reader& fields)
{
    const std::string algorithm =
        fields.choice("algorithm", { "c2po", "c3po", "held-gain", "held-gain-ofdm", "zf", "mrt" });
    if (algorithm == "c2po") {
        return read_c2po(fields);
    }
    if (algorithm == "c3po") {
        return c3po_settings{ read_c2po(fields) };
    }
    if (algorithm == "held-gain") {
        return read_held_gain(fields);
    }
    if (algorithm == "held-gain-ofdm") {
        return held_gain_ofdm_settings{ read_held_gain(fields) };
    }
    return linear_settings{ algorithm == "zf", fields.flag("quantize") };
}

std::optional<int> read_size(const field_reader& fields, const std::string& key, int limit)
{
    return fields.has(key) ? std::optional(fields.integer(key, 1, limit)) : std::nullopt;
}

} // namespace

parameters parameters::load(const std::string& name_or_path)
{
    if (name_or_path.empty() || name_or_path.find('\0') != std::string::npos) {
        throw std::invalid_argument("parameters must be a shipped set's name or a file's path");
    }
    const std::vector<std::string> names = shipped_names();
    const bool shipped = std::binary_search(names.begin(), names.end(), name_or_path);
    const fs::path path =
        shipped ? shipped_folder() / (name_or_path + ".json") : fs::path(name_or_path);
    std::error_code ignored;
    if (fs::status(path, ignored).type() == fs::file_type::not_found) {
        throw parameters_not_found(name_or_path + ": no such parameter file or shipped set " +
                                   "(`onebit sets` lists those)");
    }
    std::string text;
    try {
        text = read_text_file(path, max_parameter_file_bytes);
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(name_or_path + ": " + error.what());
    }
    return from_json(text, name_or_path);
}

parameters parameters::from_json(const std::string& text, const std::string& name)
{
    parameters set;
    set.d_name = name;
    set.d_json = text;
    try {
        const field_reader fields(text);
        check_format(fields);
        set.d_settings = read_settings(fields);
        if (fields.has("trained_for")) {
            const field_reader system = fields.object("trained_for");
            set.d_users = read_size(system, "users", max_users);
            set.d_antennas = read_size(system, "antennas", max_antennas);
            if (system.has("modulation")) {
                system.text("modulation");
            }
        }
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(name + ": " + error.what());
    }
    return set;
}

fs::path parameters::shipped_folder()
{
    static const fs::path folder = find_shipped_folder();
    return folder;
}

std::vector<std::string> parameters::shipped_names()
{
    std::vector<std::string> names;
    std::error_code ignored; // without the folder, users' own files still load
    for (const fs::directory_entry& entry : fs::directory_iterator(shipped_folder(), ignored)) {
        const std::string name = entry.path().stem();
        if (entry.path().extension() == ".json" && name.front() != '.') {
            names.push_back(name);
        }
    }
    std::sort(names.begin(), names.end());
    return names;
}

void parameters::check_waveform(bool ofdm) const
{
    if (std::holds_alternative<linear_settings>(d_settings) ||
        std::holds_alternative<held_gain_ofdm_settings>(d_settings) == ofdm) {
        return;
    }
    throw std::invalid_argument(
        d_name + (ofdm ? " is a narrowband set: OFDM needs zf, zf-1bit or a set like "
                         "held-gain-ofdm-128x8-16qam-fast"
                       : " is a set for OFDM: it needs a grid (--ofdm), OfdmPrecoder or the block "
                         "ofdm_precoder"));
}

std::optional<std::string> parameters::size_warning(int users, int antennas) const
{
    const auto size = [](int rows, int columns) {
        return std::to_string(columns) + "x" + std::to_string(rows);
    };
    const std::string trained = size(d_users.value_or(users), d_antennas.value_or(antennas));
    if (trained == size(users, antennas)) {
        return std::nullopt;
    }
    return d_name + " was trained for " + trained + " (antennas x users), not " +
           size(users, antennas) + "; `onebit train` makes a set that fits";
}

} // namespace gr::onebit
