<mujoco>
  <worldbody>
    <site name="hook" pos=".3 0 1.3"/><body name="a" pos="0 0 1"><joint name="p" axis="0 1 0" damping=".05" ref="10"/><geom type="capsule" fromto="0 0 0 .3 0 0" size=".02" contype="0"/>
      <body name="b" pos=".3 0 0"><joint name="q" axis="0 1 0" damping=".02" ref="-20" range="-90 60"/><geom type="capsule" fromto="0 0 0 .2 0 0" size=".02" contype="0"/><site name="elbow"/><site name="tip" pos=".2 0 0"/></body>
    </body>
  </worldbody>
  <tendon><spatial name="t" stiffness="60" damping="1" springlength=".4 .5"><site site="hook"/><site site="elbow"/><pulley divisor="2"/><site site="hook"/><site site="tip"/></spatial></tendon>
  <actuator><cylinder tendon="t" timeconst=".2" diameter="2" bias=".5 -1 0" ctrlrange="-1 0"/></actuator>
</mujoco>
