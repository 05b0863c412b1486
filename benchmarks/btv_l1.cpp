// OpenCV's BTV-L1 super-resolution on raw grey frames: btv_l1 IN OUT WIDTH HEIGHT SCALE ITERATIONS RADIUS
#include <fstream>
#include <opencv2/superres.hpp>
#include <string>

class RawFrames : public cv::superres::FrameSource {
 public:
  RawFrames(const char* path, cv::Size size) : file_(path, std::ios::binary), size_(size) {}

  void nextFrame(cv::OutputArray frame) override {
    cv::Mat plane(size_, CV_8U);
    if (file_.read(plane.ptr<char>(), size_.area())) {
      plane.copyTo(frame);
    } else {
      frame.release();
    }
  }

  void reset() override {
    file_.clear();
    file_.seekg(0);
  }

 private:
  std::ifstream file_;
  cv::Size size_;
};

int main(int count, char** words) {
  if (count != 8) return 2;
  const cv::Size size(std::stoi(words[3]), std::stoi(words[4]));
  const int scale = std::stoi(words[5]);
  const auto method = cv::superres::createSuperResolution_BTVL1();
  method->setScale(scale);
  method->setIterations(std::stoi(words[6]));
  method->setTemporalAreaRadius(std::stoi(words[7]));
  method->setInput(cv::makePtr<RawFrames>(words[1], size));
  std::ofstream out(words[2], std::ios::binary);
  for (cv::Mat frame; method->nextFrame(frame), !frame.empty();) {
    cv::Mat whole;  // it leaves out a border, which is written as zero
    const int border = (size.width * scale - frame.cols) / 2;
    cv::copyMakeBorder(frame, whole, border, border, border, border, cv::BORDER_CONSTANT);
    out.write(whole.ptr<char>(), whole.total());
  }
  return out ? 0 : 1;
}
