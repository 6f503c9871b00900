"""Systems in the format of RTS-GMLC, which is also Prescient's. Egret's parser says what the files mean."""
