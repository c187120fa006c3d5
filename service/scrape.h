// Metrics whose values are at hand when Prometheus asks.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

namespace pilotage {

class Scrape {
 public:
  using Label = prometheus::ClientMetric::Label;

  // Each name starts with `prefix`, and each series ends with the labels in `shared`.
  explicit Scrape(std::string prefix, std::vector<Label> shared = {})
      : prefix_(std::move(prefix)), shared_(std::move(shared)) {}

  // A name that ends in "_total" is a counter's.
  Scrape& Family(const std::string& name, const char* help, std::vector<std::string> labels = {}) {
    using enum prometheus::MetricType;
    families_.push_back({prefix_ + name, help, name.ends_with("_total") ? Counter : Gauge, {}});
    labels_ = std::move(labels);
    return *this;
  }

  // Of the last family, with a value for each of its labels.
  template <typename Number>
  Scrape& Series(Number value, const std::vector<std::string>& label_values = {}) {
    prometheus::ClientMetric series;
    series.counter.value = series.gauge.value = static_cast<double>(value);
    for (std::size_t i = 0; i < labels_.size(); ++i) {
      series.label.push_back({labels_[i], label_values.at(i)});
    }
    Add(std::move(series));
    return *this;
  }

  void Histogram(prometheus::ClientMetric collected) {
    families_.back().type = prometheus::MetricType::Histogram;
    Add(std::move(collected));
  }

  // In Prometheus's text format.
  std::string Text() const { return prometheus::TextSerializer().Serialize(families_); }

 private:
  void Add(prometheus::ClientMetric series) {
    series.label.insert(series.label.end(), shared_.begin(), shared_.end());
    families_.back().metric.push_back(std::move(series));
  }

  std::string prefix_;
  std::vector<Label> shared_;
  std::vector<std::string> labels_;
  std::vector<prometheus::MetricFamily> families_;
};

}  // namespace pilotage
