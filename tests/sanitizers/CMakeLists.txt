leave_unsanitized()
add_library(grpc_order MODULE grpc_order.cc warm_symbolizer.cc)
target_link_libraries(grpc_order PRIVATE pilotage_options ${CMAKE_DL_LIBS})
