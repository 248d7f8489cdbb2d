// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/api.h>
#include <gnuradio/onebit/settings.h>

#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace gr::onebit {

/// Neither a shipped set nor a file has the given name.
class ONEBIT_API parameters_not_found : public std::invalid_argument
{
public:
    using std::invalid_argument::invalid_argument;
};

/// A checked parameter set; docs/parameter-files.md gives the format.
/// A bad one throws std::invalid_argument, naming the file and the field.
class ONEBIT_API parameters
{
public:
    /// Loads the shipped set of that name, or else the file at that path.
    static parameters load(const std::string& name_or_path);

    /// Reads UTF-8 JSON. `name` stands for the set in messages.
    static parameters from_json(const std::string& text, const std::string& name);

    static std::filesystem::path shipped_folder();
    static std::vector<std::string> shipped_names();

    const std::string& name() const { return d_name; }
    /// The whole file as UTF-8, with the fields that we do not use.
    const std::string& json() const { return d_json; }
    const algorithm_settings& settings() const { return d_settings; }

    /// Throws std::invalid_argument unless the set can precode OFDM, or else narrowband symbols.
    void check_waveform(bool ofdm) const;

    /// A warning, if the set was trained for a size other than this.
    std::optional<std::string> size_warning(int users, int antennas) const;

private:
    parameters() = default;

    std::string d_name;
    std::string d_json;
    algorithm_settings d_settings;
    std::optional<int> d_users;
    std::optional<int> d_antennas;
};

} // namespace gr::onebit
