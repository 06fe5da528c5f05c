// Classify a strip with a TorchScript export:  classify model.pt strip.txt [device]
// The strip file has one sample per line, in mV at the export's sampling rate, with `nan` in gaps. If the export
// takes several leads, each line has a column for each lead, in the order of the export's `leads`.

#include <torch/csrc/jit/runtime/graph_executor.h>
#include <torch/script.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

// Returns (columns, samples).
torch::Tensor read_strip(const std::string& path, int64_t columns) {
  std::ifstream file(path);
  std::vector<float> samples;
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    int64_t found = 0;
    for (std::string word; words >> word; ++found) {
      char* end = nullptr;
      samples.push_back(std::strtof(word.c_str(), &end));
      if (*end) throw std::runtime_error(path + ": '" + word + "' is not a number.");
    }
    if (found && found != columns) {
      throw std::runtime_error(path + " needs one column for each lead, " + std::to_string(columns) + " in all.");
    }
  }
  if (samples.empty()) throw std::runtime_error(path + ": missing or empty.");
  return torch::tensor(samples).view({-1, columns}).t().contiguous();
}

std::string decision(const torch::jit::Module& model, const torch::Tensor& probabilities) {
  if (probabilities.isnan().any().item<bool>()) return "The model cannot read this record.";
  const auto classes = model.attr("classes").toListRef();
  if (!model.attr("multi_label").toBool()) {
    return "Predicted: " + classes[probabilities.argmax().item<int64_t>()].toStringRef();
  }
  const auto thresholds = model.attr("thresholds").toDoubleVector();
  std::string present;
  for (size_t index = 0; index < classes.size(); ++index) {
    if (probabilities[index].item<double>() < thresholds[index]) continue;
    present += (present.empty() ? "" : ";") + classes[index].toStringRef();
  }
  return "Predicted: " + (present.empty() ? "none of the classes" : present);
}

int main(int count, char** arguments) try {
  if (count < 3 || count > 4) throw std::runtime_error("Usage: classify model.pt strip.txt [device]");
  const torch::Device device(count == 4 ? arguments[3] : "cpu");
  torch::jit::ExtraFilesMap files{{"afnet.json", ""}};
  auto model = torch::jit::load(arguments[1], device, files);

  const int64_t leads = model.attr("leads").toListRef().size();
  const auto strip = read_strip(arguments[2], std::max<int64_t>(leads, 1));
  const auto ecg = leads ? strip.unsqueeze(0) : strip;
  const auto lengths = torch::tensor({ecg.size(-1)});

  c10::InferenceMode no_gradients;
  torch::jit::GraphOptimizerEnabledGuard no_slow_first_calls(false);
  const auto probabilities = model.forward({ecg.to(device), lengths}).toTensor().cpu()[0];

  std::puts(files["afnet.json"].c_str());
  std::puts(decision(model, probabilities).c_str());
  const auto classes = model.attr("classes").toListRef();
  for (size_t index = 0; index < classes.size(); ++index) {
    std::printf("%s %.6f\n", classes[index].toStringRef().c_str(), probabilities[index].item<float>());
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
