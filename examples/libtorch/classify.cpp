// Classify a strip with a TorchScript export:  classify model.pt strip.txt [device]
// The strip file has one sample per line, in mV at the export's sampling rate, with `nan` in gaps.

#include <torch/csrc/jit/runtime/graph_executor.h>
#include <torch/script.h>

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

std::vector<float> read_strip(const std::string& path) {
  std::ifstream file(path);
  std::vector<float> samples;
  for (std::string word; file >> word;) {
    char* end = nullptr;
    samples.push_back(std::strtof(word.c_str(), &end));
    if (*end) throw std::runtime_error(path + ": '" + word + "' is not a number.");
  }
  if (samples.empty()) throw std::runtime_error(path + ": missing or empty.");
  return samples;
}

int main(int count, char** arguments) try {
  if (count < 3 || count > 4) throw std::runtime_error("Usage: classify model.pt strip.txt [device]");
  const torch::Device device(count == 4 ? arguments[3] : "cpu");
  const auto ecg = torch::tensor(read_strip(arguments[2])).unsqueeze(0);
  const auto lengths = torch::tensor({ecg.size(1)});

  torch::jit::ExtraFilesMap files{{"afnet.json", ""}};
  auto model = torch::jit::load(arguments[1], device, files);
  c10::InferenceMode no_gradients;
  torch::jit::GraphOptimizerEnabledGuard no_slow_first_calls(false);
  const auto probabilities = model.forward({ecg.to(device), lengths}).toTensor().cpu();

  std::puts(files["afnet.json"].c_str());
  for (int index = 0; index < 4; ++index) {
    std::printf("%c %.6f\n", "NAO~"[index], probabilities[0][index].item<float>());
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
