// SPDX-License-Identifier: GPL-3.0-or-later
//
// Frames that have been read along one track, and where among them the signal begins and ends.
#pragma once

#include "dsp/radio/detector.h"
#include "dsp/radio/evidence.h"

namespace gr::onebit::dsp::radio {

/// The evidence that frames must have together before any of them is given out.
constexpr double acquisition_llr = 40;

/// Frames from `first` to before `end`, and the evidence for them.
struct stretch {
    std::size_t first = 0;
    std::size_t end = 0;
    double evidence = 0;
};

/// Where one chain hands over to another.
struct junction {
    stretch kept;  ///< of the old one
    stretch taken; ///< of the new one
    bool seamless; ///< whether both have one frame grid, so that the same frames go on
};

class chain
{
public:
    /// Both `format` and `source` must outlive it.
    chain(const frame_format& format, detector& source, const track& first);

    /// When the next frame's last symbol peaks.
    double next_end() const { return next.time_of(d_format->duration() - 1); }
    bool lost() const { return d_loss.lost(); }

    /// Reads the next frame, and corrects the track by it.
    void extend();
    /// Reads all frames that end before `time`, unless the track is lost first.
    void extend_until(double time);
    /// Reads the frames before the first, back to `time` at most.
    void extend_back(double time);
    void drop(std::size_t count);
    /// Takes over the levels of an `earlier` chain on the same grid, and its first `kept` frames.
    void continue_from(const chain& earlier, std::size_t kept);

    /// The share of the usual evidence that the second and third hop of frames have. It is 0 if
    /// they
    /// are not all there, or if one of the first two hops is far worse.
    double steadiness() const;
    /// The power below which a frame holds only noise.
    double silence() const;
    /// The leading frames that the evidence supports. Each weak one needs those that follow it, or
    /// the silence that ends a burst. Beyond the first `enough`, the end may be only roughly right.
    stretch confirmed(std::size_t enough = std::numeric_limits<std::size_t>::max()) const;
    /// The best stretch that starts anywhere.
    stretch likeliest() const;
    /// The best way for `rival` to take over, if any explains the signal better than this one does.
    std::optional<junction> junction_with(const chain& rival) const;

    /// The evidence for silence, against more signal, just before or after a frame.
    double silence_before(std::size_t index) const;
    double silence_after(std::size_t index) const;

    frame_run frames; ///< read, but not yet given out
    track next;
    signal_levels usual; ///< of those that have been given out

private:
    std::vector<double> support(double limit) const;
    std::vector<double> ending_scores(const std::vector<double>& each, bool with_edges) const;
    std::vector<double>
    starting_scores(const std::vector<double>& each, std::size_t end, bool with_edges) const;
    double oddness(std::size_t index) const;
    signal_levels levels_near(std::size_t index) const;
    double silence_beside(std::size_t index, bool before) const;

    const frame_format* d_format;
    detector* d_source;
    loss_detector d_loss;
};

/// Whether two starts are a whole number of frames apart, to within `tolerance` symbols.
bool on_one_grid(double first, double second, double length, double tolerance);

} // namespace gr::onebit::dsp::radio
