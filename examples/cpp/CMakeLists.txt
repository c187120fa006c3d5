cmake_minimum_required(VERSION 3.16)
project(feed_scans LANGUAGES CXX)

find_package(pilotage 0.1 REQUIRED)
find_package(Threads REQUIRED)

add_executable(feed_scans feed_scans.cc)
target_link_libraries(feed_scans PRIVATE pilotage::pilotage Threads::Threads)
