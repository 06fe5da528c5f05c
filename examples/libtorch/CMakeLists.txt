cmake_minimum_required(VERSION 3.18)
project(classify CXX)

find_package(Torch REQUIRED)

add_executable(classify classify.cpp)
target_link_libraries(classify PRIVATE ${TORCH_LIBRARIES})
target_compile_features(classify PRIVATE cxx_std_20)
