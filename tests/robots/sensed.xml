<!-- Every kind of joint, with frames that are off the centres of mass. The heaviest link is not the root. -->
<mujoco>
  <compiler angle="radian"/>
  <option gravity="1 -2 -9"/>
  <worldbody>
    <site name="mark" pos="1 2 3" euler="0.1 0.2 0.3"/>
    <body name="shelf" pos="-1 0 0.5" euler="0 0.2 0.6">
      <site name="ledge" pos="0.1 0.2 0" euler="0.4 0 0"/>
    </body>
    <body name="post" pos="0 1 0" euler="0.3 0 0.2">
      <body name="boom" pos="0.1 0 0.5" euler="0 0.4 0">
        <joint name="slew" axis="0 0 1" pos="0.05 0 0" armature="0.3" ref="0.2" range="-2 2"/>
        <joint name="reach" type="slide" axis="1 0 0.5" armature="0.1" range="-0.5 0.5"/>
        <inertial pos="0.2 0.1 0" euler="0.1 0.2 0.3" mass="2" diaginertia="0.03 0.04 0.05"/>
        <site name="hook" pos="0.4 0 -0.1" euler="0.5 0 0"/>
      </body>
    </body>
    <body name="trunk" pos="2 0 1" euler="0.2 0.3 0.4">
      <freejoint/>
      <inertial pos="0.1 -0.2 0.05" euler="0.3 0 0.1" mass="1" diaginertia="0.02 0.03 0.04"/>
      <body name="hip" pos="0.3 0 0" euler="0 0.5 0.1">
        <joint name="hip" type="ball" pos="0 0.05 0"/>
        <inertial pos="0.2 0 0.03" mass="9" diaginertia="0.05 0.2 0.21"/>
        <body name="shin" pos="0.4 0 0">
          <joint name="knee" axis="0 1 0" range="-2 2"/>
          <inertial pos="0.15 0.02 0" mass="0.5" diaginertia="0.002 0.01 0.011"/>
          <site name="toe" pos="0.3 0 0.02" euler="0 0.3 0.7"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
