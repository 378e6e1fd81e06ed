analysis_sources += files(

)
