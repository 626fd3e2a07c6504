// Ask a running `hin worker` for new scores. The keys are the command's options.
CREATE (:HinRequest {command: 'rank', path: 'Author-Paper-Author', write: 'influence'});
